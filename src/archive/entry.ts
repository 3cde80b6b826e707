/** What an archive says of each file in it. */

/** A name as the kernel has it, with one character for each byte. Linux does not require names to be UTF-8. */
export type RawName = string;

export type EntryKind = "file" | "directory" | "symlink" | "hard-link" | "fifo" | "character" | "block";

/** A stretch of a file that holds data. Whatever lies between a file's extents is a hole. */
export interface Extent {
  readonly offset: number;
  readonly length: number;
}

/** An extended attribute. ACLs and file capabilities are kept as these too. */
export type Attribute = readonly [name: RawName, value: Buffer];

export interface ArchiveEntry {
  /** The path within the archive, with no slash at either end. */
  readonly path: RawName;
  readonly kind: EntryKind;
  /** The permissions, with the setuid, setgid and sticky bits. */
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** The seconds since 1970, as a decimal number. A JavaScript number would lose the nanoseconds. */
  readonly mtime: string;
  readonly attributes: readonly Attribute[];
  /** The length of a file, holes included. It is 0 for the other kinds. */
  readonly size: number;
  /** Where a sparse file has data. It is absent for a file that has no holes. */
  readonly extents?: readonly Extent[] | undefined;
  /** What a symlink points to, or the path of the entry that a hard link is another name for. */
  readonly target?: RawName | undefined;
  readonly device?: { readonly major: number; readonly minor: number } | undefined;
}

/** A file that could not be packed or unpacked whole, and why. */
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

/** The name as text for a message, in which bytes that are not UTF-8 are written as `\xe9`. */
export function nameText(name: RawName): string {
  const text = bytesOf(name).toString();
  if (rawName(text) === name) return text;
  return name.replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
}

/**
 * A path to `name` in an open directory, or to the open file itself. It stays short however deep the directory is,
 * and nothing that is renamed or replaced further up can redirect it.
 */
export function pathThrough(fd: number, name?: RawName): Buffer {
  return bytesOf(`/proc/${process.pid}/fd/${fd}${name === undefined ? "" : `/${name}`}`);
}

/** This flag of Linux's opens a file only to name it. That needs no permission, and never blocks or wakes a device. */
export const O_PATH = 0o10000000;
