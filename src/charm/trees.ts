import { closeSync, fsyncSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { chmod, lstat, readdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { errorCode } from "../values/refusal.ts";

/** Hooks leave read-only directories behind, as Go's module cache does. */
export async function removeTree(path: string): Promise<void> {
  try {
    await rm(path, { recursive: true, force: true });
  } catch (error) {
    if (errorCode(error) !== "EACCES" || !(await lstat(path)).isDirectory()) throw error;
    await makeWritable(path);
    await rm(path, { recursive: true, force: true });
  }
}

async function makeWritable(directory: string): Promise<void> {
  await chmod(directory, 0o700);
  for (const entry of await readdir(directory, { withFileTypes: true })) {
    if (entry.isDirectory()) await makeWritable(join(directory, entry.name));
  }
}

/** How many files are worked on at once: enough to keep the disk busy, and far from the limit on open files. */
const PARALLEL_FILES = 32;

/** Rejects only when all the work has stopped, so that the caller can clean up after it. */
export async function inParallel<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
  const queue = items.values();
  const worker = async (): Promise<void> => {
    for (const item of queue) await work(item);
  };
  const results = await Promise.allSettled(Array.from({ length: PARALLEL_FILES }, worker));
  for (const result of results) if (result.status === "rejected") throw result.reason;
}

/** When this returns the file is whole and would survive a power cut. Until then it is as it was. */
export function writeDurably(path: string, contents: string | Buffer): void {
  const draft = `${path}.${process.pid}`;
  try {
    writeFileSync(draft, contents, { mode: 0o600, flush: true });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
  const directory = openSync(dirname(path), "r");
  try {
    fsyncSync(directory);
  } finally {
    closeSync(directory);
  }
}
