import { execFile } from "node:child_process";
import {
  closeSync,
  fsyncSync,
  lchownSync,
  lstatSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { rm } from "node:fs/promises";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { errorCode, Refusal } from "../values/refusal.ts";
import { mountsUnder } from "./mounts.ts";

/**
 * Deletes a file, or a directory with whatever a workload has left in it. Links are not followed. If a file system
 * is mounted inside, nothing is deleted, since its files may be anything of the host's.
 */
export async function removeTree(path: string): Promise<void> {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return rm(path, { force: true });
  refuseMountsUnder(path);
  try {
    await rm(path, { recursive: true, force: true, maxRetries: 3, retryDelay: 10 });
  } catch (error) {
    if (errorCode(error) !== "EACCES" && errorCode(error) !== "ENAMETOOLONG") throw error;
    // Go's module cache is read-only, and a tree can be deeper than a path is long. These two programs take both.
    const script = 'chmod -R u+rwx -- "$0" 2>/dev/null; rm -rf -- "$0"';
    await promisify(execFile)("/bin/sh", ["-c", script, path]).catch(() => Promise.reject(error));
  }
}

export function refuseMountsUnder(directory: string): void {
  const [mount] = mountsUnder(realpathSync(directory));
  if (mount) throw new Refusal(`a file system is mounted on ${mount}; unmount it first`);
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
    rmSync(draft, { force: true });
    writeFileSync(draft, contents, { mode: 0o600, flag: "wx", flush: true });
    // Root may be working in another user's home, where a file of root's would lock the owner out.
    const { uid, gid } = statSync(dirname(path));
    if (process.getuid?.() === 0 && uid !== 0) lchownSync(draft, uid, gid);
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
  flush(dirname(path));
}

/** Makes a file's contents, or the names in a directory, survive a power cut. */
export function flush(path: string): void {
  const fd = openSync(path, "r");
  try {
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}
