/** This file unpacks `.charm` files, which are zip archives. */

import { isUtf8 } from "node:buffer";
import { closeSync, constants, mkdirSync, openSync, readSync, writeFileSync } from "node:fs";
import { mkdir, symlink, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { crc32, inflateRawSync } from "node:zlib";
import { getFileNameLowLevel, openPromise, type Entry as ZipEntry, type ZipFile } from "yauzl";
import { causeOf, errorCode, Refusal } from "../../base/errors.ts";
import { inParallel } from "../../base/files/in-parallel.ts";
import type { CharmFile } from "./list-files.ts";
import { MAX_CHARM_BYTES, MAX_FILES, SPECIAL_FILE, TOO_LARGE } from "./list-files.ts";

const MAX_LINK_BYTES = 4096;
/** A file of up to this size is unpacked in one go, in a fraction of the time that setting up its streams would take. */
const SMALL_BYTES = 256 * 1024;

/** Unpacks into `directory`, which must be empty. Nothing is ever written outside it. */
export async function unpackCharmFile(archive: string, directory: string): Promise<void> {
  const zip = await openPromise(archive, { lazyEntries: true, autoClose: false, decodeStrings: false }).catch(
    (error) => {
      throw new Refusal(
        errorCode(error)
          ? `${archive}: ${causeOf(error)}`
          : `${archive} is neither a directory nor a whole .charm archive`,
      );
    },
  );
  let fd: number | undefined;
  try {
    const file = openSync(archive, "r");
    fd = file;
    const entries = await entriesByPath(zip);
    const parents = new Set([...entries.keys()].flatMap(ancestors));
    // Only a directory may hold entries, so that no path leads through a link, in whatever order they are written.
    const blocked = [...entries].find(
      ([path, entry]) => parents.has(path) && kindOfEntry(entry) !== "directory",
    );
    if (blocked) throw new Refusal(`${blocked[0]} is not a directory, and other entries lie in it`);
    for (const parent of parents) mkdirSync(join(directory, parent), { recursive: true });
    await inParallel([...entries], ([path, entry]) =>
      extract(zip, file, entry, join(directory, path)).catch((error) => {
        throw new Refusal(`${path}: ${causeOf(error)}`);
      }),
    );
  } catch (error) {
    throw new Refusal(`${archive}: ${causeOf(error)}`);
  } finally {
    zip.close();
    if (fd !== undefined) closeSync(fd);
  }
}

/**
 * Lists the entries, and refuses an archive that is too large. The zip reader holds each entry to the size that it
 * declares, so the sum of those sizes bounds what is written.
 */
async function entriesByPath(zip: ZipFile): Promise<Map<string, ZipEntry>> {
  if (zip.entryCount > MAX_FILES) throw new Refusal(TOO_LARGE);
  const entries = new Map<string, ZipEntry>();
  let bytes = 0;
  for await (const entry of zip.eachEntry()) {
    bytes += entry.uncompressedSize;
    if (bytes > MAX_CHARM_BYTES) throw new Refusal(TOO_LARGE);
    // A leading `/` or `../` is dropped from a name, as it is in Juju.
    const path = resolve("/", nameOf(entry)).slice(1);
    if (path) entries.set(path, entry);
  }
  return entries;
}

/** Decodes an entry's name as UTF-8 if it can, because Unix tools write UTF-8 without setting the flag that says so. */
function nameOf({ fileNameRaw, generalPurposeBitFlag, extraFields }: ZipEntry): string {
  return isUtf8(fileNameRaw)
    ? fileNameRaw.toString()
    : getFileNameLowLevel(generalPurposeBitFlag, fileNameRaw, extraFields, true);
}

function ancestors(path: string): string[] {
  return Array.from(path.matchAll(/\//g), ({ index }) => path.slice(0, index));
}

function modeOf(entry: ZipEntry): number {
  return entry.externalFileAttributes >>> 16;
}

function kindOfEntry(entry: ZipEntry): CharmFile["kind"] | "special" {
  const type = modeOf(entry) & constants.S_IFMT;
  if (type === constants.S_IFDIR || nameOf(entry).endsWith("/")) return "directory";
  if (type === constants.S_IFLNK) return "link";
  return type === 0 || type === constants.S_IFREG ? "file" : "special";
}

async function extract(zip: ZipFile, fd: number, entry: ZipEntry, target: string): Promise<void> {
  const kind = kindOfEntry(entry);
  if (kind === "special") throw new Refusal(SPECIAL_FILE);
  if (kind === "directory") {
    await mkdir(target, { recursive: true });
  } else if (kind === "link") {
    if (entry.uncompressedSize > MAX_LINK_BYTES) throw new Refusal("the link's target is too long");
    const chunks: Buffer[] = [];
    for await (const chunk of contentsOf(zip, entry)) chunks.push(chunk);
    await symlink(Buffer.concat(chunks), target);
  } else {
    const options = { flag: "wx", mode: modeOf(entry) & 0o100 ? 0o755 : 0o644 };
    const contents = smallContentsOf(fd, entry);
    if (!contents) return writeFile(target, contentsOf(zip, entry), options);
    writeFileSync(target, contents, options);
    // The daemon has other work too.
    await new Promise(setImmediate);
  }
}

/** Gives undefined for an entry that is large or in any way amiss. The zip reader then takes it, and says what is wrong. */
function smallContentsOf(fd: number, entry: ZipEntry): Buffer | undefined {
  const { compressedSize, uncompressedSize, compressionMethod, relativeOffsetOfLocalHeader: offset } = entry;
  if (Math.max(compressedSize, uncompressedSize) > SMALL_BYTES || entry.isEncrypted()) return undefined;
  const read = (position: number, length: number): Buffer => {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(fd, bytes, 0, length, position));
  };
  try {
    // The header has 30 bytes, of which the last four give the lengths of the two fields that follow it.
    const header = read(offset, 30);
    const data = read(offset + 30 + header.readUInt16LE(26) + header.readUInt16LE(28), compressedSize);
    const contents = compressionMethod === 0 ? data : inflateRawSync(data, { maxOutputLength: SMALL_BYTES });
    return contents.length === uncompressedSize && crc32(contents) === entry.crc32 ? contents : undefined;
  } catch {
    return undefined;
  }
}

async function* contentsOf(zip: ZipFile, entry: ZipEntry): AsyncGenerator<Buffer> {
  let checksum = 0;
  for await (const chunk of await zip.openReadStreamPromise(entry)) {
    checksum = crc32(chunk, checksum);
    yield chunk;
  }
  if (checksum !== entry.crc32) throw new Refusal("its checksum is wrong, so the archive is damaged");
}
