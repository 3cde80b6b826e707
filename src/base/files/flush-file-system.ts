import { runProgram } from "../process/run-program.ts";

/** A flush also waits for all that other programs have written, so it is given long. */
const TIMEOUT_MS = 30 * 60_000;

/** Makes all that is on the file system of `path` survive a power cut. With no path, it does so for every file system. */
export async function flushFileSystem(path?: string): Promise<void> {
  const args = path === undefined ? [] : ["-f", path];
  await runProgram("sync", args, { env: process.env, timeoutMs: TIMEOUT_MS });
}
