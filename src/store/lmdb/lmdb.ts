/**
 * The embedded store is an LMDB environment in a directory.
 *
 * LMDB trusts its file, so damage would otherwise show as wrong or missing records. Each value therefore
 * starts with a checksum, and every commit keeps up a tally of them all.
 */

import { crc32 } from "node:zlib";
import { open, type RootDatabase } from "lmdb";
import { causeOf } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { namingFullDisk } from "../full-disk.ts";
import type { Store, StoreRecord } from "../store.ts";
import { ARCHIVE_PREFIX, DamagedStore } from "../store.ts";
import { LmdbFiles } from "./files.ts";

const TALLY = "~tally";
const CHECKSUM_BYTES = 4;

type Database = RootDatabase<Buffer, string>;

/**
 * Refuses a damaged store, and writes nothing to it. Opening checks every record but the archives, so for as long
 * as `isStarting` says so, a load does not check them again.
 */
export function openLmdb(directory: string, isStarting: () => boolean = () => false): Store {
  let files: LmdbFiles | undefined;
  try {
    files = new LmdbFiles(directory);
    return openChecked(directory, files, isStarting);
  } catch (error) {
    files?.close();
    throw /^MDB_(?:PAGE_NOTFOUND|CORRUPTED|INVALID|BAD_|PANIC|CURSOR_FULL)/.test(causeOf(error))
      ? new DamagedStore(causeOf(error))
      : namingFullDisk(error, directory);
  }
}

function openChecked(directory: string, files: LmdbFiles, isStarting: () => boolean): Store {
  // With overlapping syncs, a commit would count as done before it was flushed.
  const database: Database = open({
    path: directory,
    noSubdir: false,
    encoding: "binary",
    overlappingSync: false,
  });
  files.afterOpening();
  let tally = checkedTally(database, files.isMarked);

  return {
    load: async (prefix) =>
      Array.from(database.getRange(rangeOf(prefix)))
        .filter(({ key }) => key !== TALLY)
        .map(
          ({ key, value }): StoreRecord => [
            key,
            parse(isStarting() && isTallied(key) ? value : checked(key, value)),
          ],
        ),
    get: async (keys) =>
      keys.flatMap((key): StoreRecord[] => {
        const value = database.get(key);
        return value ? [[key, parse(checked(key, value))]] : [];
      }),
    keys: async (prefix) => [...database.getKeys(rangeOf(prefix))].filter((key) => key !== TALLY),
    async commit(records) {
      try {
        tally = database.transactionSync(() => write(database, records, tally));
      } catch (error) {
        files.afterFailedCommit();
        throw namingFullDisk(error, directory);
      }
      files.afterCommit();
    },
    close: () => database.close().finally(() => files.close()),
  };
}

/** Writes the records within a transaction, and returns the new tally. */
function write(database: Database, records: readonly StoreRecord[], tally: number): number {
  let sum = tally;
  for (const [key, value] of records) {
    const bytes = value === undefined ? undefined : encode(key, value);
    if (isTallied(key)) sum ^= storedChecksum(database.getBinaryFast(key)) ^ storedChecksum(bytes);
    if (bytes) database.putSync(key, bytes);
    else database.removeSync(key);
  }
  database.putSync(TALLY, encode(TALLY, sum));
  return sum;
}

/** Archives can be large, so they are left out of the tally and checked record by record when they are read. */
function isTallied(key: string): boolean {
  return !key.startsWith(ARCHIVE_PREFIX) && key !== TALLY;
}

function checkedTally(database: Database, isMarked: boolean): number {
  let sum = 0;
  for (const range of [{ end: ARCHIVE_PREFIX }, { start: rangeOf(ARCHIVE_PREFIX).end }]) {
    for (const { key, value } of database.getRange(range))
      if (isTallied(`${key}`)) sum ^= checked(`${key}`, value).readInt32BE();
  }
  const stored = database.get(TALLY);
  if (stored ? parse(checked(TALLY, stored)) !== sum : isMarked || sum !== 0)
    throw new DamagedStore("some of its records are missing");
  return sum;
}

function encode(key: string, value: unknown): Buffer {
  const bytes = Buffer.from(`${" ".repeat(CHECKSUM_BYTES)}${JSON.stringify(value)}`);
  bytes.writeUInt32BE(checksumOf(key, bytes));
  return bytes;
}

function parse(bytes: Buffer): unknown {
  return JSON.parse(bytes.toString("utf8", CHECKSUM_BYTES));
}

function checked(key: string, bytes: Buffer): Buffer {
  if (bytes.length > CHECKSUM_BYTES && bytes.readUInt32BE() === checksumOf(key, bytes)) return bytes;
  throw new DamagedStore(`the checksum of ${quote(key.slice(0, 200))} is wrong`);
}

function checksumOf(key: string, bytes: Buffer): number {
  return crc32(bytes.subarray(CHECKSUM_BYTES), crc32(key));
}

function rangeOf(prefix: string): { start: string; end: string } {
  return { start: prefix, end: `${prefix}\uffff` };
}

/** For a large value, LMDB lends its own memory, and not as a Buffer. */
function storedChecksum(bytes: Uint8Array | undefined): number {
  return bytes ? Buffer.from(bytes.subarray(0, 4)).readInt32BE() : 0;
}
