/** Makes an archive's entries into files. Paths are walked one name at a time, so none can lead out through a link. */

import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import {
  chmodSync,
  chownSync,
  closeSync,
  constants,
  fstatSync,
  ftruncateSync,
  linkSync,
  mkdirSync,
  openSync,
  renameSync,
  symlinkSync,
  utimesSync,
} from "node:fs";
import { causeOf, errorCode } from "../base/errors.ts";
import {
  type ArchiveEntry,
  bytesOf,
  nameText,
  O_PATH,
  type Omission,
  pathThrough,
  type RawName,
} from "./entry.ts";
import { type FileCalls, nonZeroExtents } from "./file-calls.ts";
import type { Piece } from "./tar-reader.ts";
import { WriteFailure, writeAll } from "./tar-writer.ts";

export class Unpacker {
  /** What this user or this file system could not make as it was, such as a device or another user's file. */
  readonly omissions: Omission[] = [];
  /** The root, and then each directory on the way to the last entry, with its name. */
  private readonly opened: { readonly name: RawName; readonly fd: number }[];
  private readonly directories: ArchiveEntry[] = [];
  private readonly hardLinks: ArchiveEntry[] = [];

  constructor(
    root: string,
    private readonly calls: FileCalls,
  ) {
    this.opened = [{ name: "", fd: openSync(root, O_PATH) }];
  }

  /** With `digsHoles`, pages of zeros become holes. That is for archives that do not say where their holes were. */
  async add(entry: ArchiveEntry, data: AsyncIterable<Piece>, digsHoles = false): Promise<void> {
    if (entry.kind === "hard-link") return void this.hardLinks.push(entry);
    const place = this.placeOf(entry.path);
    switch (entry.kind) {
      case "directory":
        writing(entry, () => mkdirIfAbsent(place));
        return void this.directories.push(entry);
      case "file":
        await writeFile(place, entry, data, digsHoles);
        break;
      case "symlink":
        writing(entry, () => symlinkSync(bytesOf(entry.target ?? ""), place));
        break;
      default:
        if (!(await this.tries(entry, "it was not made", () => this.makeNode(entry, place)))) return;
    }
    await this.describe(entry);
  }

  /** Directories get their modes and times last, and the deepest first, since filling one needs and changes those. */
  async finish(): Promise<void> {
    for (const entry of this.hardLinks) await this.tries(entry, "it was not made", () => this.link(entry));
    const deepestFirst = this.directories.sort((a, b) => (a.path < b.path ? 1 : -1));
    for (const entry of deepestFirst) await this.describe(entry);
  }

  close(): void {
    for (const { fd } of this.opened.splice(0)) closeSync(fd);
  }

  /** Opens the directories that lead to `path`, making any that the archive has left out, and names its place. */
  private placeOf(path: RawName): Buffer {
    const names = path.split("/");
    if (names.some((name) => ["", ".", ".."].includes(name)))
      throw new Error(`the path ${nameText(path)} leads outside it`);
    const last = names.pop();
    const differs = names.findIndex((name, depth) => this.opened[depth + 1]?.name !== name);
    const shared = differs < 0 ? names.length : differs;
    for (const { fd } of this.opened.splice(shared + 1)) closeSync(fd);
    for (const name of names.slice(shared)) {
      const place = pathThrough(this.innermost(), name);
      mkdirIfAbsent(place);
      this.opened.push({ name, fd: openSync(place, O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW) });
    }
    return pathThrough(this.innermost(), last);
  }

  private innermost(): number {
    return this.opened.at(-1)?.fd ?? -1;
  }

  /** The two names may be far apart, so the first one's directory is held open while the second is found. */
  private link({ path, target = "" }: ArchiveEntry): void {
    this.placeOf(target);
    const directory = openSync(pathThrough(this.innermost()), O_PATH);
    try {
      linkSync(pathThrough(directory, target.slice(target.lastIndexOf("/") + 1)), this.placeOf(path));
    } finally {
      closeSync(directory);
    }
  }

  /** Node can pass a program only names that are UTF-8, so the node is made under another name and then renamed. */
  private makeNode({ kind, device }: ArchiveEntry, place: Buffer): void {
    const draft = pathThrough(this.innermost(), randomUUID()).toString();
    const type =
      kind === "fifo" ? ["p"] : [kind === "block" ? "b" : "c", `${device?.major}`, `${device?.minor}`];
    try {
      execFileSync("mknod", ["-m", "600", draft, ...type], { stdio: "pipe" });
    } catch (error) {
      const complaint = `${(error as { stderr?: Buffer }).stderr ?? ""}`.trim().split(": ").at(-1);
      throw new Error(complaint || `cannot run mknod: ${causeOf(error)}`);
    }
    renameSync(draft, place);
  }

  /** A change of owner clears capabilities and the setuid bit, and a read-only file takes no attributes. */
  private async describe(entry: ArchiveEntry): Promise<void> {
    const { uid, gid, mode, mtime } = entry;
    const fd = openSync(this.placeOf(entry.path), O_PATH | constants.O_NOFOLLOW);
    try {
      const [file, now] = [pathThrough(fd), fstatSync(fd)];
      if (now.uid !== uid || now.gid !== gid)
        await this.tries(entry, `it is not owned by ${uid}:${gid}`, () => chownSync(file, uid, gid));
      for (const attribute of entry.attributes) {
        const lack = `it lacks the attribute ${nameText(attribute[0])}`;
        await this.tries(entry, lack, () => this.calls.setAttribute(fd, attribute));
      }
      if (!now.isSymbolicLink()) await this.tries(entry, "its mode differs", () => chmodSync(file, mode));
      // As a number, a time before 1970 would be taken for now.
      await this.tries(entry, "its time differs", () => utimesSync(file, mtime, mtime));
    } finally {
      closeSync(fd);
    }
  }

  private async tries({ path }: ArchiveEntry, lack: string, work: () => unknown): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      this.omissions.push({ path: nameText(path), cause: `${lack}: ${causeOf(error)}` });
      return false;
    }
  }
}

async function writeFile(
  place: Buffer,
  entry: ArchiveEntry,
  data: AsyncIterable<Piece>,
  digsHoles: boolean,
): Promise<void> {
  const fd = writing(entry, () => openSync(place, "wx", 0o600));
  try {
    for await (const [start, bytes] of data) {
      const parts = digsHoles ? nonZeroExtents(bytes, 0) : [{ offset: 0, length: bytes.length }];
      for (const { offset, length } of parts)
        writing(entry, () => writeAll(fd, bytes.subarray(offset, offset + length), start + offset));
    }
    writing(entry, () => ftruncateSync(fd, entry.size));
  } finally {
    closeSync(fd);
  }
}

/** Tells a fault of the disk that is written from a fault of the archive that is read. */
function writing<T>({ path }: ArchiveEntry, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new WriteFailure(`${nameText(path)}: ${causeOf(error)}`);
  }
}

function mkdirIfAbsent(place: Buffer): void {
  try {
    mkdirSync(place, 0o700);
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw error;
  }
}
