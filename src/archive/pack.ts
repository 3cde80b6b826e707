/**
 * The packer copies trees into an archive while other processes may be changing them. It pins each file by a descriptor
 * before it looks at it, so the file cannot turn into a FIFO, a device or a link between the look and the read.
 */

import {
  type BigIntStats,
  closeSync,
  constants,
  fstatSync,
  openSync,
  readdirSync,
  readlinkSync,
  readSync,
  statfsSync,
} from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { causeOf, errorCode } from "../base/errors.ts";
import {
  type ArchiveEntry,
  type Extent,
  nameText,
  O_PATH,
  type Omission,
  pathThrough,
  type RawName,
  rawName,
} from "./entry.ts";
import type { FileCalls } from "./file-calls.ts";
import { BLOCK, paddingAfter } from "./tar-format.ts";
import { type TarWriter, WriteFailure } from "./tar-writer.ts";

export interface PackOptions {
  readonly writer: TarWriter;
  readonly calls: FileCalls;
  /** Says whether the symlink at this path is stored as what it leads to, and not as a link. */
  follows?(path: RawName): boolean;
  /** Says whether this file is left out, with all that is under it. */
  skips?(path: RawName, stats: BigIntStats): boolean;
  /** The packer calls this before it opens each file. */
  onFile?(path: RawName): void;
}

/**
 * The kernel makes up the files of these file systems, which a workload mounts for a chroot: proc, sysfs, devpts,
 * cgroup, cgroup2, debugfs, tracefs, securityfs, bpf and mqueue.
 */
const VIRTUAL_FILE_SYSTEMS = new Set([
  0x9fa0, 0x62656572, 0x1cd1, 0x27e0eb, 0x63677270, 0x64626720, 0x74726163, 0x73636673, 0xcafe4a11,
  0x19800202,
]);

/** SELinux labels are not packed, because each host labels its files by its own policy. */
const SELINUX_LABEL = "security.selinux";

export class Packer {
  /** These files exist and could not be read. Sockets, and files that vanished before their turn, are not listed. */
  readonly omissions: Omission[] = [];
  /** This maps each file with several hard links to the path under which it was first stored. */
  private readonly storedPaths = new Map<string, RawName>();
  /** These directories are being copied now. A bind mount or a followed link could lead back to one of them. */
  private readonly ancestors = new Set<string>();

  constructor(private readonly options: PackOptions) {}

  /**
   * Adds each of `names` in `directory`, with all that is under it. A file that cannot be read becomes an omission, and
   * a failure to write the archive rejects.
   */
  async add(directory: string, names: readonly string[]): Promise<void> {
    const fd = openSync(directory, O_PATH);
    try {
      for (const name of names.map(rawName)) await this.visit(fd, name, name);
    } finally {
      closeSync(fd);
    }
  }

  private async visit(parent: number, name: RawName, path: RawName): Promise<void> {
    this.options.onFile?.(path);
    await nextTurn();
    let fd: number | undefined;
    try {
      fd = openSync(pathThrough(parent, name), O_PATH | constants.O_NOFOLLOW);
      const stats = fstatSync(fd, { bigint: true });
      if (!stats.isSymbolicLink()) return await this.copy(fd, stats, path);
      const target = linkTarget(pathThrough(parent, name));
      if (target === undefined) await this.visit(parent, name, path);
      else if (this.options.follows?.(path)) await this.follow(pathThrough(parent, name), target, path);
      else await this.copy(fd, stats, path, target);
    } catch (error) {
      if (error instanceof WriteFailure) throw error;
      if (errorCode(error) !== "ENOENT") this.omissions.push({ path: nameText(path), cause: causeOf(error) });
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
  }

  private async follow(link: Buffer, target: RawName, path: RawName): Promise<void> {
    let fd: number;
    try {
      fd = openSync(link, O_PATH);
    } catch (error) {
      throw new Error(`it is a link to ${nameText(target)}: ${causeOf(error)}`);
    }
    await this.copy(fd, fstatSync(fd, { bigint: true }), path).finally(() => closeSync(fd));
  }

  /**
   * Adds the open file to the archive. `target` is given for a symlink, which cannot be read through its descriptor.
   */
  private async copy(fd: number, stats: BigIntStats, path: RawName, target?: RawName): Promise<void> {
    if (stats.isSocket() || this.options.skips?.(path, stats)) return;
    const { writer } = this.options;
    const entry = await this.describe(fd, stats, path);
    // The number of a deleted inode is used again, but not with the same time of birth.
    const identity = `${stats.dev} ${stats.ino} ${stats.birthtimeNs}`;
    if (stats.isDirectory()) return this.copyDirectory(fd, { ...entry, kind: "directory" }, identity);
    const first = this.storedPaths.get(identity);
    if (first !== undefined)
      return writer.add({ ...entry, kind: "hard-link", target: first, attributes: [] });

    if (stats.isFile()) await this.copyFile(fd, stats, entry);
    else if (stats.isSymbolicLink()) await writer.add({ ...entry, kind: "symlink", target });
    else if (stats.isFIFO()) await writer.add({ ...entry, kind: "fifo" });
    else
      await writer.add({
        ...entry,
        kind: stats.isBlockDevice() ? "block" : "character",
        device: deviceOf(stats),
      });
    if (stats.nlink > 1) this.storedPaths.set(identity, path);
  }

  private async copyDirectory(fd: number, entry: ArchiveEntry, identity: string): Promise<void> {
    await this.options.writer.add(entry);
    if (this.ancestors.has(identity) || VIRTUAL_FILE_SYSTEMS.has(statfsSync(pathThrough(fd)).type)) return;
    // A directory that changes while it is listed can give a name twice.
    const names = new Set(readdirSync(pathThrough(fd), "latin1").sort());
    this.ancestors.add(identity);
    for (const name of names) await this.visit(fd, name, `${entry.path}/${name}`);
    this.ancestors.delete(identity);
  }

  private async copyFile(pinned: number, stats: BigIntStats, entry: ArchiveEntry): Promise<void> {
    const { writer, calls } = this.options;
    const fd = openSync(pathThrough(pinned), "r");
    try {
      const size = Number(stats.size);
      const mayHaveHoles = Number(stats.blocks) * BLOCK < size;
      const extents = mayHaveHoles ? widenToBlocks(await calls.extents(fd, size), size) : undefined;
      await writer.add({ ...entry, size, extents }, (buffer, offset) =>
        readSync(fd, buffer, 0, buffer.length, offset),
      );
    } finally {
      closeSync(fd);
    }
  }

  private async describe(fd: number, stats: BigIntStats, path: RawName): Promise<ArchiveEntry> {
    const attributes = await this.options.calls.attributes(fd);
    return {
      path,
      kind: "file",
      size: 0,
      mode: Number(stats.mode) & 0o7777,
      uid: Number(stats.uid),
      gid: Number(stats.gid),
      mtime: secondsText(stats.mtimeNs),
      attributes: attributes.filter(([name]) => name !== SELINUX_LABEL),
    };
  }
}

/** Returns what the link points to, or undefined if something else has taken the link's place. */
function linkTarget(link: Buffer): RawName | undefined {
  try {
    return readlinkSync(link, "latin1");
  } catch (error) {
    if (errorCode(error) === "EINVAL") return undefined;
    throw error;
  }
}

/** Widens the extents to whole blocks, up to the end of the file, because GNU tar reads each as whole blocks. */
function widenToBlocks(extents: readonly Extent[], size: number): Extent[] {
  let covered = 0;
  return extents.flatMap(({ offset, length }) => {
    const start = Math.max(covered, offset - (offset % BLOCK));
    covered = Math.max(covered, Math.min(size, offset + length + paddingAfter(offset + length)));
    return start < covered ? { offset: start, length: covered - start } : [];
  });
}

function deviceOf({ rdev }: BigIntStats): ArchiveEntry["device"] {
  return { major: Number((rdev >> 8n) & 0xfffn), minor: Number((rdev & 0xffn) | ((rdev >> 12n) & 0xfff00n)) };
}

function secondsText(nanoseconds: bigint): string {
  const digits = `${nanoseconds < 0n ? -nanoseconds : nanoseconds}`.padStart(10, "0");
  return `${nanoseconds < 0n ? "-" : ""}${digits.slice(0, -9)}.${digits.slice(-9)}`;
}
