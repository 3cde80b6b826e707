/**
 * The unpacker makes an archive's entries into files. It walks paths one name at a time, so that none can lead out
 * through a link.
 */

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

const SETUID = 0o4000;
const SETGID = 0o2000;
const CAPABILITIES = "security.capability";

type Owner = Pick<ArchiveEntry, "uid" | "gid">;

/** An entry is given to `newOwner`, if it has one, instead of to the owner that the archive names. */
type WantedEntry = ArchiveEntry & { readonly newOwner?: Owner };

export class Unpacker {
  /**
   * This user or file system could not restore these files as they were. Devices and other users' files are examples.
   */
  readonly omissions: Omission[] = [];
  /** This holds the open root, and then each open directory on the way to the last entry, with its name. */
  private readonly opened: { readonly name: RawName; readonly fd: number }[];
  private readonly directories: WantedEntry[] = [];
  private readonly hardLinks: ArchiveEntry[] = [];

  constructor(
    root: string,
    private readonly calls: FileCalls,
  ) {
    this.opened = [{ name: "", fd: openSync(root, O_PATH) }];
  }

  /**
   * Unpacks one entry. With `digsHoles`, pages of zeros become holes, which suits archives that do not say where their
   * holes were.
   */
  async add(entry: WantedEntry, data: AsyncIterable<Piece>, digsHoles = false): Promise<void> {
    if (entry.kind === "hard-link") return void this.hardLinks.push(entry);
    const place = this.placeOf(entry.path);
    switch (entry.kind) {
      case "directory":
        guardWrite(entry, () => mkdirIfAbsent(place));
        return void this.directories.push(entry);
      case "file":
        await writeFile(place, entry, data, digsHoles);
        break;
      case "symlink":
        guardWrite(entry, () => symlinkSync(bytesOf(entry.target ?? ""), place));
        break;
      default:
        if (!(await this.tryOrRecordOmission(entry, "it was not made", () => this.makeNode(entry, place))))
          return;
    }
    await this.restoreMetadata(entry);
  }

  /**
   * Makes the hard links, and then gives the directories their modes and times, the deepest first. Those come last
   * because filling a directory needs its permissions and changes its time.
   */
  async finish(): Promise<void> {
    for (const entry of this.hardLinks)
      await this.tryOrRecordOmission(entry, "it was not made", () => this.link(entry));
    const deepestFirst = this.directories.sort((a, b) => (a.path < b.path ? 1 : -1));
    for (const entry of deepestFirst) await this.restoreMetadata(entry);
  }

  close(): void {
    for (const { fd } of this.opened.splice(0)) closeSync(fd);
  }

  /**
   * Opens the directories that lead to `path`, making any that the archive left out, and returns a path through them.
   */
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

  /**
   * Makes a hard link. Its two names may be far apart, so the target's directory is held open while the other is found.
   */
  private link({ path, target = "" }: ArchiveEntry): void {
    this.placeOf(target);
    const directory = openSync(pathThrough(this.innermost()), O_PATH);
    try {
      linkSync(pathThrough(directory, target.slice(target.lastIndexOf("/") + 1)), this.placeOf(path));
    } finally {
      closeSync(directory);
    }
  }

  /**
   * Makes a FIFO or a device with `mknod`. Node can pass a program only names that are UTF-8, so the file is made under
   * another name and then renamed.
   */
  private makeNode({ kind, device }: ArchiveEntry, place: Buffer): void {
    const draft = pathThrough(this.innermost(), randomUUID()).toString();
    const type =
      kind === "fifo" ? ["p"] : [kind === "block" ? "b" : "c", `${device?.major}`, `${device?.minor}`];
    try {
      execFileSync("mknod", ["-m", "600", draft, ...type], { stdio: "pipe" });
    } catch (error) {
      const cause = `${(error as { stderr?: Buffer }).stderr ?? ""}`.trim().split(": ").at(-1);
      throw new Error(cause || `cannot run mknod: ${causeOf(error)}`);
    }
    renameSync(draft, place);
  }

  /**
   * Restores the owner, the attributes, the mode and the time. The order matters: a change of owner clears capabilities
   * and the setuid bit, and a read-only file takes no attributes.
   */
  private async restoreMetadata(entry: WantedEntry): Promise<void> {
    const { uid, gid } = entry.newOwner ?? entry;
    const fd = openSync(this.placeOf(entry.path), O_PATH | constants.O_NOFOLLOW);
    try {
      const [file, stats] = [pathThrough(fd), fstatSync(fd)];
      if (stats.uid !== uid || stats.gid !== gid)
        await this.tryOrRecordOmission(entry, `it is not owned by ${uid}:${gid}`, () =>
          chownSync(file, uid, gid),
        );
      const { attributes, mode, mtime } = this.withSafePrivileges(entry, fstatSync(fd));
      for (const attribute of attributes) {
        const shortfall = `it lacks the attribute ${nameText(attribute[0])}`;
        await this.tryOrRecordOmission(entry, shortfall, () => this.calls.setAttribute(fd, attribute));
      }
      if (!stats.isSymbolicLink())
        await this.tryOrRecordOmission(entry, "its mode differs", () => chmodSync(file, mode));
      const time = timeForNode(mtime);

      await this.tryOrRecordOmission(entry, "its time differs", () => utimesSync(file, time, time));
    } finally {
      closeSync(fd);
    }
  }

  /**
   * A program runs with the rights of its owner if it is setuid, and of its group if it is setgid. When it has changed
   * hands, those would be rights that it never had, so it loses these bits and its capabilities.
   */
  private withSafePrivileges(entry: ArchiveEntry, owner: Owner): ArchiveEntry {
    if (entry.kind !== "file") return entry;
    const isSameUser = owner.uid === entry.uid;
    const mode = entry.mode & ~(isSameUser ? 0 : SETUID) & ~(owner.gid === entry.gid ? 0 : SETGID);
    const attributes = entry.attributes.filter(([name]) => isSameUser || name !== CAPABILITIES);
    if (mode !== entry.mode || attributes.length < entry.attributes.length)
      this.omissions.push({
        path: nameText(entry.path),
        cause: "it has a new owner, so it has lost its setuid, setgid or capabilities",
      });
    return { ...entry, mode, attributes };
  }

  private async tryOrRecordOmission(
    { path }: ArchiveEntry,
    shortfall: string,
    work: () => unknown,
  ): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      this.omissions.push({ path: nameText(path), cause: `${shortfall}: ${causeOf(error)}` });
      return false;
    }
  }
}

/**
 * Node turns a time into a floating-point number and cuts that to microseconds, so it is given the middle of the wanted
 * microsecond. The time stays text, because Node would take a negative number, which is before 1970, for the present.
 */
function timeForNode(seconds: string): string {
  const [whole = "0", fraction = ""] = seconds.split(".");
  const microseconds = fraction.padEnd(6, "0").slice(0, 6);
  return Number(microseconds) === 0 ? whole : `${whole}.${microseconds}5`;
}

async function writeFile(
  place: Buffer,
  entry: ArchiveEntry,
  data: AsyncIterable<Piece>,
  digsHoles: boolean,
): Promise<void> {
  const fd = guardWrite(entry, () => openSync(place, "wx", 0o600));
  try {
    for await (const [start, bytes] of data) {
      const parts = digsHoles ? nonZeroExtents(bytes, 0) : [{ offset: 0, length: bytes.length }];
      for (const { offset, length } of parts)
        guardWrite(entry, () => writeAll(fd, bytes.subarray(offset, offset + length), start + offset));
    }
    guardWrite(entry, () => ftruncateSync(fd, entry.size));
  } finally {
    closeSync(fd);
  }
}

/** Turns a failure of `work` into a `WriteFailure`, so that a fault of the disk is not taken for one of the archive. */
function guardWrite<T>({ path }: ArchiveEntry, work: () => T): T {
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
