import { execFile } from "node:child_process";
import { lstatSync, realpathSync } from "node:fs";
import { rm } from "node:fs/promises";
import { promisify } from "node:util";
import { errorCode, Refusal } from "../errors.ts";
import { mountsUnder } from "./mounts.ts";

/**
 * Deletes a file, or a directory with whatever a workload has left in it. Links are not followed. If a file system
 * is mounted inside, nothing is deleted, since its files may be anything of the host's.
 */
export async function removeTree(path: string): Promise<void> {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return;
  if (!stats.isDirectory()) return rm(path, { force: true });
  refuseMountsUnder(path);
  try {
    await rm(path, { recursive: true, force: true, maxRetries: 3, retryDelay: 10 });
  } catch (error) {
    if (errorCode(error) !== "EACCES" && errorCode(error) !== "ENAMETOOLONG") throw error;
    // A tree can be read-only, as Go's module cache is, or deeper than a path may be long. chmod and rm cope with both.
    const script = 'chmod -R u+rwx -- "$0" 2>/dev/null; rm -rf -- "$0"';
    await promisify(execFile)("/bin/sh", ["-c", script, path]).catch(() => Promise.reject(error));
  }
}

function refuseMountsUnder(directory: string): void {
  const [mount] = mountsUnder(realpathSync(directory));
  if (mount) throw new Refusal(`a file system is mounted on ${mount}; unmount it first`);
}
