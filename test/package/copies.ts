import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { INPUTS, ROOT } from "../../build/layout.js";
import { scratch } from "../support/scratch.ts";

function copyOf(paths) {
  const copy = scratch();
  const filter = (path) => path !== join(ROOT, "dist/bytecode");
  for (const path of paths) cpSync(join(ROOT, path), join(copy, path), { recursive: true, filter });
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  return copy;
}

/** Copies the built package as npm would install it, which is without bytecode. */
export const installedCopy = () => copyOf(["bin", "dist", "package.json", "src/client"]);

/** Copies the clone and its build, without the tests. */
export const cloneCopy = () => copyOf([...INPUTS, "bin", "dist", "vitest.config.js"]);
