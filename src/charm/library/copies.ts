/**
 * These functions copy a charm's files, and digest and flush the copy. Only copying and flushing can take long, and go
 * to Node's thread pool. Any other call takes less time than handing it to a thread would.
 */

import { createHash } from "node:crypto";
import {
  closeSync,
  constants,
  copyFile,
  fchmodSync,
  fsync,
  mkdirSync,
  openSync,
  readSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { systemClock } from "../../base/clock.ts";
import { flushFileSystem } from "../../base/files/flush-file-system.ts";
import { inParallel } from "../../base/files/in-parallel.ts";
import { compareText } from "../../base/text.ts";
import type { CharmFile } from "../source/list-files.ts";

/** Without the first flag Node truncates the new file, which makes ext4 write it out at once and doubles the time. */
const COPY_FLAGS = constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE;

/** A run of blocking calls may hold up the daemon's event loop for this long at a time. */
const TURN_MS = 5;

/** Beyond this many files, it is quicker to flush their whole file system than each of them. */
const MANY_FILES = 500;

export async function copyFiles(
  locate: (path: string) => string,
  files: readonly CharmFile[],
  target: string,
): Promise<void> {
  const giveWay = takingTurns();
  mkdirSync(target, { recursive: true });
  const toCopy: string[] = [];
  for (const file of files) {
    if (file.kind === "directory") mkdirSync(join(target, file.path));
    else if (file.kind === "link") symlinkSync(file.target, join(target, file.path));
    else if (file.generated !== undefined) writeFileSync(join(target, file.path), file.generated);
    else toCopy.push(file.path);
    await giveWay();
  }
  const copy = promisify(copyFile);
  await inParallel(toCopy, (path) => copy(locate(path), join(target, path), COPY_FLAGS));
}

/** Gives each file of a new copy the mode that its own copies will inherit, and returns the digest of them all. */
export async function setModesAndDigest(directory: string, files: readonly CharmFile[]): Promise<string> {
  const contents = new Map<CharmFile, string>();
  const chunk = Buffer.allocUnsafe(256 * 1024);
  const giveWay = takingTurns();
  for (const file of files) {
    if (file.kind !== "file") continue;
    const [hash, fd] = [createHash("sha256"), openSync(join(directory, file.path), "r")];
    try {
      fchmodSync(fd, file.executable ? 0o755 : 0o644);
      for (let count = readSync(fd, chunk); count > 0; count = readSync(fd, chunk)) {
        hash.update(chunk.subarray(0, count));
        await giveWay();
      }
    } finally {
      closeSync(fd);
    }
    contents.set(file, hash.digest("hex"));
  }
  return createHash("sha256")
    .update(
      JSON.stringify(
        files
          .map((file) => [{ ...file, generated: undefined }, contents.get(file)] as const)
          .sort(([a], [b]) => compareText(a.path, b.path)),
      ),
    )
    .digest("hex");
}

export async function syncToDisk(directory: string, files: readonly CharmFile[]): Promise<void> {
  if (files.length > MANY_FILES) return flushFileSystem(directory);
  const paths = files.filter((file) => file.kind !== "link").map((file) => join(directory, file.path));
  const flush = promisify(fsync);
  return inParallel([...paths, directory], async (path) => {
    const fd = openSync(path, "r");
    await flush(fd).finally(() => closeSync(fd));
  });
}

/** Gives a function to await between blocking calls. It lets the event loop run whenever a turn is used up. */
function takingTurns(): () => Promise<void> {
  let turnEnds = systemClock.uptime() + TURN_MS;
  return async () => {
    if (systemClock.uptime() < turnEnds) return;
    await new Promise(setImmediate);
    turnEnds = systemClock.uptime() + TURN_MS;
  };
}
