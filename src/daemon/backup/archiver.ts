/**
 * The archiver writes a backup's archive in a process of its own, so nothing that it meets can crash or block the
 * daemon. The daemon cancels a backup by ending that process.
 *
 * Hooks wait only while the units' files are copied, so those go into a plain tar file at the speed of the disk.
 * Adding the library, compressing and checking come afterwards.
 */

import { createReadStream, createWriteStream, openSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { isDeepStrictEqual } from "node:util";
import { createGzip } from "node:zlib";
import type { ArchiveProgress } from "../../api/reports.ts";
import type { Omission, RawName } from "../../archive/entry.ts";
import { nameText } from "../../archive/entry.ts";
import { openFileCalls } from "../../archive/file-calls.ts";
import { Packer } from "../../archive/pack.ts";
import { TarReader } from "../../archive/tar-reader.ts";
import { TarWriter } from "../../archive/tar-writer.ts";
import { causeOf } from "../../base/errors.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import { homeFrom } from "../../base/home.ts";
import { MARKER_FILE, OMISSIONS_FILE, omissionsText, RECORDS_FILE } from "./contents.ts";

export interface ArchiverRequest {
  readonly homeRoot: string;
  /** This directory holds the store's records already, and the archive is written into it. */
  readonly scratch: string;
  readonly fileCalls: string | undefined;
}

/** The archiver sends each of these messages as a line of JSON on standard output. */
export type ArchiverMessage =
  /** `path` is the file that the archiver is working on, which tells where it is stuck if it falls silent. */
  | { readonly kind: "progress"; readonly progress: ArchiveProgress; readonly path: string }
  | { readonly kind: "units-copied" }
  | { readonly kind: "done"; readonly omissions: Omission[] }
  | { readonly kind: "failed"; readonly cause: string };

export const ARCHIVE_FILE = "archive.tar.gz";

const PROGRESS_MS = 100;

/**
 * Links at these paths are followed, because an operator may have moved the files to another disk and left a link.
 * Links that lie deeper are the workloads' own.
 */
const FOLLOWED_LINKS =
  /^(?:secret\.key|library|models(?:\/[^/]+(?:\/(?:unit-[^/]+|storage(?:\/[^/]+)?))?)?)$/;

export async function runArchiver(request: ArchiverRequest): Promise<void> {
  const abandon = (): void => void removeTree(request.scratch).finally(() => process.exit(1));
  const send = (message: ArchiverMessage): void => void process.stdout.write(`${JSON.stringify(message)}\n`);
  // The pipes close if the daemon dies, and then nobody else would clean up.
  process.stdin.on("end", abandon).resume();
  process.stdout.on("error", abandon);
  try {
    send({ kind: "done", omissions: await writeArchive(request, send) });
  } catch (error) {
    send({ kind: "failed", cause: causeOf(error) });
  }
}

async function writeArchive(
  request: ArchiverRequest,
  send: (message: ArchiverMessage) => void,
): Promise<Omission[]> {
  const [plainTar, archive] = [join(request.scratch, "archive.tar"), join(request.scratch, ARCHIVE_FILE)];
  const writer = new TarWriter(openSync(plainTar, "wx", 0o600));
  let current = { path: "", progress: (): ArchiveProgress => ({ stage: "copying", bytes: writer.bytes }) };
  let last: ArchiverMessage | undefined;
  setInterval(() => {
    const message = { kind: "progress", progress: current.progress(), path: current.path } as const;
    // The daemon takes silence for a stall, so the archiver is silent when the copying makes no progress. The later
    // stages always report, since they do not hold the hook lock and a flush may rightly take long.
    if (message.progress.stage !== "copying" || !isDeepStrictEqual(message, last)) send(message);
    last = message;
  }, PROGRESS_MS);

  const omissions = await copyHome(request, writer, {
    onFile: (path) => Object.assign(current, { path: nameText(path.slice(-1000)) }),
    onUnitsCopied: () => send({ kind: "units-copied" }),
  });

  const source = createReadStream(plainTar, { highWaterMark: 2 ** 20 });
  current = {
    path: "",
    progress: () => ({ stage: "compressing", bytes: source.bytesRead, total: writer.bytes }),
  };
  await pipeline(
    source,
    createGzip({ chunkSize: 2 ** 20 }),
    createWriteStream(archive, { mode: 0o600, flush: true }),
  );
  rmSync(plainTar);

  let [bytes, entries] = [0, 0];
  const { size: total } = statSync(archive);
  current = { path: "", progress: () => ({ stage: "checking", bytes, total }) };
  for await (const _ of new TarReader(archive, undefined, (count) => (bytes = count)).entries()) entries++;
  if (entries !== writer.entries)
    throw new Error(`it reads back with ${entries} of its ${writer.entries} files`);
  return omissions;
}

async function copyHome(
  { homeRoot, scratch, fileCalls }: ArchiverRequest,
  writer: TarWriter,
  { onFile, onUnitsCopied }: { onFile(path: RawName): void; onUnitsCopied(): void },
): Promise<Omission[]> {
  const home = homeFrom({ CHARMER_HOME: homeRoot });
  const scratchStats = statSync(scratch, { bigint: true });
  const calls = openFileCalls(fileCalls);
  const packer = new Packer({
    writer,
    calls,
    onFile,
    follows: (path) => FOLLOWED_LINKS.test(path),
    skips: (path, { dev, ino }) =>
      (dev === scratchStats.dev && ino === scratchStats.ino) || /^library\/draft-[^/]*$/.test(path),
  });
  const addEssential = async (directory: string, names: string[]): Promise<void> => {
    const before = packer.omissions.length;
    await packer.add(directory, names);
    if (packer.omissions.length > before)
      throw new Error(`cannot read ${omissionsText(packer.omissions.slice(before))}`);
  };

  const owner = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
  const mtime = `${Math.floor(Date.now() / 1000)}`;
  await writer.add({
    path: MARKER_FILE,
    kind: "file",
    mode: 0o600,
    ...owner,
    mtime,
    size: 0,
    attributes: [],
  });
  await packer.add(home.root, [basename(home.models)]);
  onUnitsCopied();
  const { omissions } = packer;
  if (omissions.length > 0) writeFileSync(join(scratch, OMISSIONS_FILE), JSON.stringify(omissions));
  await addEssential(scratch, [RECORDS_FILE, OMISSIONS_FILE]);
  await addEssential(home.root, [basename(home.secretKey), basename(home.library)]);
  writer.finish();
  calls.close();
  return omissions;
}
