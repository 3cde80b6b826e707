import { type SpawnSyncReturns, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";

export type Compiled = { readonly path: string } | { readonly problem: string };

/** Where the shim built from this source, for this kind of processor, belongs in `directory`. */
export function compiledPath(source: string, directory: string): string {
  const digest = createHash("sha256").update(readFileSync(source)).digest("hex").slice(0, 12);
  return join(directory, `shim-${process.arch}-${digest}`);
}

/** Builds the C shim into `directory`, unless it is there already. */
export function compileShim(source: string, directory: string): Compiled {
  const path = compiledPath(source, directory);
  if (existsSync(path)) return { path };
  mkdirSync(directory, { recursive: true });
  const draft = `${path}.${process.pid}`;
  const compile = (...flags: string[]): SpawnSyncReturns<string> =>
    spawnSync("cc", ["-std=c11", "-O2", "-s", ...flags, "-o", draft, source], { encoding: "utf8" });

  // A static program starts faster, but not every host has a static C library.
  const first = compile("-static");
  const result = first.status === 0 ? first : compile();
  if (result.error) return { problem: "there is no C compiler (cc) on PATH" };
  if (result.status !== 0) return { problem: `cc failed: ${result.stderr.trim().split("\n", 1)[0]}` };
  renameSync(draft, path);
  return { path };
}
