/** Recognises a full disk, which LMDB does not always name. */

import { statfsSync } from "node:fs";
import { constants } from "node:os";
import { FULL_DISK } from "../base/errors.ts";

/** With less room than this, an ordinary commit may not fit. */
const LEAST_FREE_BYTES = 256 * 1024;

/** Tells whether this user has run out of bytes or of inodes on the disk of `directory`, which must exist. */
export function isDiskFull(directory: string): boolean {
  const { bsize, blocks, bfree, bavail, files, ffree } = statfsSync(directory);
  const freeBytes = bsize * (process.getuid?.() === 0 ? bfree : bavail);
  // A filesystem that has no limit of one kind gives a total of zero for it.
  return (blocks > 0 && freeBytes < LEAST_FREE_BYTES) || (files > 0 && ffree === 0);
}

/** Gives an error that says so if a write in `directory` failed for lack of room, and otherwise `error` itself. */
export function namingFullDisk(error: unknown, directory: string): unknown {
  const { ENOSPC, EIO } = constants.errno;
  // Node's codes are names and LMDB's are numbers. LMDB reports a write that was cut short as EIO.
  const code = error instanceof Error && "code" in error ? error.code : undefined;
  const isFull = code === "ENOSPC" || code === ENOSPC || (code === EIO && isDiskFull(directory));
  return isFull ? new Error(FULL_DISK, { cause: error }) : error;
}
