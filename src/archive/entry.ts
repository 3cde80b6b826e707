/** This file defines what an archive records about each file, and how such files are named and reached. */

/** A raw name has one character for each byte that the kernel holds, since Linux does not require names to be UTF-8. */
export type RawName = string;

export type EntryKind = "file" | "directory" | "symlink" | "hard-link" | "fifo" | "character" | "block";

/** An extent is a stretch of a file that holds data. Whatever lies between a file's extents is a hole. */
export interface Extent {
  readonly offset: number;
  readonly length: number;
}

/** This is an extended attribute of a file. ACLs and file capabilities are kept as attributes too. */
export type Attribute = readonly [name: RawName, value: Buffer];

export interface ArchiveEntry {
  /** The path is relative to the top of the archive, and has no slash at either end. */
  readonly path: RawName;
  readonly kind: EntryKind;
  /** The mode holds the permissions, with the setuid, setgid and sticky bits. */
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** The time is in seconds since 1970, as decimal text, because a JavaScript number would lose the nanoseconds. */
  readonly mtime: string;
  readonly attributes: readonly Attribute[];
  /** The size is the length of a regular file, holes included. It is 0 for the other kinds. */
  readonly size: number;
  /** The extents say where a sparse file has data. They are absent for a file that has no holes. */
  readonly extents?: readonly Extent[] | undefined;
  /** The target is what a symlink points to, or the path of the entry that a hard link is another name for. */
  readonly target?: RawName | undefined;
  readonly device?: { readonly major: number; readonly minor: number } | undefined;
}

/** An omission names a file that could not be packed or unpacked whole, and says why. */
export interface Omission {
  readonly path: string;
  readonly cause: string;
}

export function extentsOf({ size, extents }: ArchiveEntry): readonly Extent[] {
  return extents ?? [{ offset: 0, length: size }];
}

export function rawName(name: string | Buffer): RawName {
  return Buffer.from(name).toString("latin1");
}

export function bytesOf(name: RawName): Buffer {
  return Buffer.from(name, "latin1");
}

/** Returns the name as text for a message. If it is not UTF-8, each byte above ASCII is written like `\xe9`. */
export function nameText(name: RawName): string {
  const text = bytesOf(name).toString();
  if (rawName(text) === name) return text;
  return name.replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
}

/**
 * Returns a path to `name` in the open directory `fd`, or without `name` to the open file itself. The path stays short
 * however deep the directory is, and nothing that is renamed or replaced further up can redirect it.
 */
export function pathThrough(fd: number, name?: RawName): Buffer {
  return bytesOf(`/proc/${process.pid}/fd/${fd}${name === undefined ? "" : `/${name}`}`);
}

/** This flag of Linux's opens a file only to name it. That needs no permission, and never blocks or wakes a device. */
export const O_PATH = 0o10000000;
