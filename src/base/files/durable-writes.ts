import {
  closeSync,
  fsyncSync,
  lchownSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";

/**
 * Replaces a file atomically. When this returns, the file is whole and would survive a power cut. Until then it is as
 * it was.
 */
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
