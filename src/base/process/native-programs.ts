/** This file finds or builds the programs that the package has as C source, such as the shim and the launcher. */

import { type SpawnSyncReturns, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { causeOf } from "../errors.ts";
import { whyUnusable } from "./runnable.ts";

export type Compiled = { readonly path: string } | { readonly cause: string };

/** Returns the path in `directory` for the program that is built from this source for this kind of processor. */
function compiledPath(source: string, directory: string): string {
  const digest = createHash("sha256").update(readFileSync(source)).digest("hex").slice(0, 12);
  return join(directory, `${basename(source, ".c")}-${process.arch}-${digest}`);
}

/** Gives the package's own program for a C file, if it looks fit for this host. The caller has to try whether it runs. */
export function untriedProgram(source: string): string | undefined {
  const packaged = compiledPath(source, dirname(source));
  return whyUnusable(packaged, { mayRun: false }) ? undefined : packaged;
}

/**
 * Finds the program for one of the package's C files, and checks that it runs. It is the one that the package holds, or
 * else a copy of that in `cache`, or else one compiled into `cache`.
 */
export function nativeProgram(source: string, cache: string): Compiled {
  const packaged = compiledPath(source, dirname(source));
  if (!existsSync(packaged)) return compile(source, cache);
  const cause = whyUnusable(packaged);
  if (!cause) return { path: packaged };

  const cached = compiledPath(source, cache);
  if (!whyUnusable(cached)) return { path: cached };
  // A copy runs where the original has lost its executable bit or lies on a noexec mount.
  const copied = installIfRunnable(
    cached,
    (draft) => void writeFileSync(draft, readFileSync(packaged), { mode: 0o755 }),
  );
  const result = "path" in copied ? copied : compile(source, cache);
  return "path" in result ? result : { cause: `${packaged} ${cause}, and ${result.cause}` };
}

/**
 * Builds a C file into `directory`, unless a program that runs is there already. With `mustBeStatic` it always
 * builds, and the program depends on no library of this host.
 */
export function compile(source: string, directory: string, { mustBeStatic = false } = {}): Compiled {
  const path = compiledPath(source, directory);
  if (!mustBeStatic && !whyUnusable(path)) return { path };
  return installIfRunnable(path, (draft) => {
    const cc = (...flags: string[]): SpawnSyncReturns<string> =>
      spawnSync("cc", ["-std=c11", "-O2", "-s", ...flags, "-o", draft, source], { encoding: "utf8" });
    // A static program starts faster, but not every host has a static C library.
    const first = cc("-static");
    const result = first.status === 0 || mustBeStatic ? first : cc();
    if (result.error) return "there is no C compiler (cc) on PATH";
    return result.status === 0 ? undefined : `cc failed: ${result.stderr.trim().split("\n", 1)[0]}`;
  });
}

/** Has `write` make a draft or say why it cannot, and moves the draft to `path` only if it runs. */
function installIfRunnable(path: string, write: (draft: string) => string | undefined): Compiled {
  const draft = `${path}.${process.pid}`;
  try {
    mkdirSync(dirname(path), { recursive: true });
    const writeCause = write(draft);
    if (writeCause) return { cause: writeCause };
    const cause = whyUnusable(draft);
    if (cause) return { cause: `a program in ${dirname(path)} ${cause}` };
    renameSync(draft, path);
    return { path };
  } catch (error) {
    return { cause: `cannot write ${path}: ${causeOf(error)}` };
  } finally {
    if (existsSync(draft)) rmSync(draft);
  }
}
