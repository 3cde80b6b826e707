/** This file builds the source of a reactive charm, which is only its top layer, with charm-tools. */

import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { causeOf, Refusal } from "../base/errors.ts";
import { findProgram } from "../base/process/find-program.ts";
import { ProgramFailure, runProgram } from "../base/process/run-program.ts";
import type { Folder } from "../charm/source/folder.ts";

const TIMEOUT_MS = 30 * 60_000;
/** charm-tools exits with this status if it has built the charm and has warnings, as for a missing README. */
const BUILT_WITH_WARNINGS = 100;

/** Builds a charm under `scratch` and gives its path. It gives undefined if charm-tools is not installed. */
export async function buildReactive(
  folder: Folder,
  scratch: string,
  onProgress: (line: string) => void,
): Promise<string | undefined> {
  // The package on PyPI has only the first of these, and the snap only the second.
  const [program, ...words] = findProgram("charm-build")
    ? ["charm-build"]
    : findProgram("charm")
      ? ["charm", "build"]
      : [];
  if (!program) return undefined;
  const layer = folder.has("src/layer.yaml") ? join(folder.directory, "src") : folder.directory;
  const built = join(scratch, "built");
  const args = [...words, "--build-dir", built, "--cache-dir", join(scratch, "cache"), layer];
  await runProgram(program, args, {
    env: process.env,
    cwd: scratch,
    timeoutMs: TIMEOUT_MS,
    onProgress,
  }).catch((error) => {
    const failure = error instanceof ProgramFailure ? error : undefined;
    if (failure?.status === BUILT_WITH_WARNINGS) return;
    // It logs to stdout, even its errors, and only a crash reaches stderr.
    const cause = (failure?.stderr.trim() || failure?.stdout.trim())?.split("\n").slice(-5).join(" ");
    throw new Refusal(`charm-tools cannot build ${folder.shownAs}: ${cause || causeOf(error)}`);
  });
  const [name] = existsSync(built) ? readdirSync(built) : [];
  if (!name) throw new Refusal(`charm-tools has made nothing of ${folder.shownAs}`);
  return join(built, name);
}
