/** This file reads a backup into a directory, from which a restore then moves its parts into place. */

import { existsSync, lstatSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type { ArchiveProgress } from "../../api/reports.ts";
import type { ArchiveEntry, Omission } from "../../archive/entry.ts";
import { openFileCalls } from "../../archive/file-calls.ts";
import { TarReader } from "../../archive/tar-reader.ts";
import { WriteFailure } from "../../archive/tar-writer.ts";
import { Unpacker } from "../../archive/unpack.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import type { Home } from "../../base/home.ts";
import { backedUpParts, fileCallsProgram, MARKER_FILE, OMISSIONS_FILE, RECORDS_FILE } from "./contents.ts";

export interface UnpackRequest {
  readonly home: Home;
  /** This directory holds the package's build output. */
  readonly assets: string;
  readonly path: string;
  readonly signal: AbortSignal;
  onProgress(progress: ArchiveProgress): void;
}

export interface Unpacked {
  /** These files could not be read when the backup was made. */
  readonly unread: readonly Omission[];
  /** These files are in the backup, but could not be made on this host as they were. */
  readonly unmade: readonly Omission[];
}

export async function unpackBackup(request: UnpackRequest, directory: string): Promise<Unpacked> {
  const { home, assets, path, signal } = request;
  const calls = openFileCalls(fileCallsProgram(home, assets));
  const unpacker = new Unpacker(directory, calls);
  try {
    await unpackEntries(request, unpacker);
    const parts = [RECORDS_FILE, OMISSIONS_FILE, ...backedUpParts(home)].map((part) => join(directory, part));
    if (!existsSync(join(directory, RECORDS_FILE))) throw new Error("it has no records");
    if (parts.some((part) => lstatSync(part, { throwIfNoEntry: false })?.isSymbolicLink()))
      throw new Error("it has a link in the place of the home's own files");
    const omissions = join(directory, OMISSIONS_FILE);
    const unread = existsSync(omissions) ? JSON.parse(readFileSync(omissions, "utf8")) : [];
    return { unread, unmade: unpacker.omissions };
  } catch (error) {
    signal.throwIfAborted();
    if (error instanceof WriteFailure)
      throw new Refusal(`cannot restore into ${home.root}: ${error.message}`);
    throw new Refusal(`${path} is not a whole backup of charmer's: ${causeOf(error)}`);
  } finally {
    unpacker.close();
    calls.close();
  }
}

async function unpackEntries({ path, signal, onProgress }: UnpackRequest, unpacker: Unpacker): Promise<void> {
  const total = statSync(path).size || undefined;
  const reader = new TarReader(path, signal, (bytes) => onProgress({ stage: "unpacking", bytes, total }));
  let first: ArchiveEntry | undefined;
  for await (const [entry, data] of reader.entries()) {
    first ??= entry;
    // What belonged to the user who made the backup now belongs to the one who restores it.
    const uid = entry.uid === first.uid ? (process.getuid?.() ?? entry.uid) : entry.uid;
    const gid = entry.gid === first.gid ? (process.getgid?.() ?? entry.gid) : entry.gid;
    await unpacker.add({ ...entry, newOwner: { uid, gid } }, data, first.path !== MARKER_FILE);
  }
  await unpacker.finish();
}
