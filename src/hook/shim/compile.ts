import { type SpawnSyncReturns, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync } from "node:fs";
import { basename, dirname, join } from "node:path";

export type Compiled = { readonly path: string } | { readonly problem: string };

/** Where the program built from this source, for this kind of processor, belongs in `directory`. */
function compiledPath(source: string, directory: string): string {
  const digest = createHash("sha256").update(readFileSync(source)).digest("hex").slice(0, 12);
  return join(directory, `${basename(source, ".c")}-${process.arch}-${digest}`);
}

/** The program for a C file of the package's: the one that the build compiled, or else one compiled into `cache`. */
export function nativeProgram(source: string, cache: string): Compiled {
  const packaged = compiledPath(source, dirname(source));
  return existsSync(packaged) ? { path: packaged } : compile(source, cache);
}

/** Builds a C file into `directory`, unless it is there already. */
export function compile(source: string, directory: string): Compiled {
  const path = compiledPath(source, directory);
  if (existsSync(path)) return { path };
  mkdirSync(directory, { recursive: true });
  const draft = `${path}.${process.pid}`;
  const cc = (...flags: string[]): SpawnSyncReturns<string> =>
    spawnSync("cc", ["-std=c11", "-O2", "-s", ...flags, "-o", draft, source], { encoding: "utf8" });

  // A static program starts faster, but not every host has a static C library.
  const first = cc("-static");
  const result = first.status === 0 ? first : cc();
  if (result.error) return { problem: "there is no C compiler (cc) on PATH" };
  if (result.status !== 0) return { problem: `cc failed: ${result.stderr.trim().split("\n", 1)[0]}` };
  renameSync(draft, path);
  return { path };
}
