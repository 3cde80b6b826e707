/**
 * Reads and checks the two meta pages at the start of LMDB's file.
 *
 * Commits write to the two pages in turn, and LMDB uses the one with the higher commit number without checking it.
 * Damage to either can therefore bring back the state before the last commit, in which every record is valid.
 */

import { readSync } from "node:fs";
import { endianness } from "node:os";
import { crc32 } from "node:zlib";
import { DamagedStore } from "../store.ts";

/** These offsets follow `MDB_page_header` and `MDB_meta` in LMDB's mdb.c, where a word is as wide as a pointer. */
const WORD = ["arm", "ia32"].includes(process.arch) ? 4 : 8;
const PAGE_HEADER = { number: 0, commit: WORD, flags: 2 * WORD + 2, end: 2 * WORD + 8 };
const TREE_BYTES = 8 + 5 * WORD;
const TREES = PAGE_HEADER.end + 8 + 2 * WORD;
const META = {
  magic: PAGE_HEADER.end,
  pageSize: TREES,
  root: TREES + 2 * TREE_BYTES - WORD,
  lastPage: TREES + 2 * TREE_BYTES,
  commit: TREES + 2 * TREE_BYTES + WORD,
  end: TREES + 2 * TREE_BYTES + 2 * WORD + 8,
};
const MAGIC = 0xbeefc0de;
const META_FLAG = 8;
const PAGE_SIZES = [4096, 8192, 16_384, 32_768, 65_536];
const IS_LITTLE_ENDIAN = endianness() === "LE";

/** A fingerprint identifies what one meta page held at some time. */
export type Fingerprint = readonly [commit: number, checksum: number];

/** Gives the size of the file's pages, or undefined if it does not begin as an LMDB file does. */
export function pageSizeOf(fd: number): number | undefined {
  const page = read(fd, 0, META.end);
  const size = page.getUint32(META.pageSize, IS_LITTLE_ENDIAN);
  return hasMagic(page) && PAGE_SIZES.includes(size) ? size : undefined;
}

export function fingerprintsOf(fd: number, pageSize: number): Fingerprint[] {
  return [0, 1].map((number) => fingerprintOf(read(fd, number * pageSize, META.end)));
}

/**
 * Refuses meta pages that LMDB cannot have left, even in a crash. `earlier` are the fingerprints that the pages had
 * after some commit, if any are known. That commit need not have been the last.
 */
export function checkMetaPages(fd: number, earlier: readonly Fingerprint[]): void {
  const pageSize = pageSizeOf(fd);
  if (!pageSize) throw new DamagedStore("data.mdb is not an LMDB file");
  const [even, odd] = [read(fd, 0, pageSize), read(fd, pageSize, pageSize)];
  for (const [number, page] of [even, odd].entries()) {
    if (!isWellFormed(page, number) || !follows(fingerprintOf(page), earlier[number]))
      throw new DamagedStore(`meta page ${number} of data.mdb is wrong`);
  }

  const [older, newer] = commitOf(even) < commitOf(odd) ? [even, odd] : [odd, even];
  if (commitOf(newer) === 0) return;
  // Every commit writes a new root page, which bears that commit's number.
  const rootPosition = wordAt(newer, META.root) * pageSize;
  const isRootRight =
    Number.isSafeInteger(rootPosition) &&
    wordAt(read(fd, rootPosition, PAGE_HEADER.end), PAGE_HEADER.commit) === commitOf(newer);
  if (commitOf(newer) !== commitOf(older) + 1 || !isRootRight)
    throw new DamagedStore("the meta pages of data.mdb do not lead to its last commit");
}

function isWellFormed(page: DataView, number: number): boolean {
  const commit = commitOf(page);
  // A page that no commit has written has no root, which LMDB writes as a word of ones.
  const hasRoot = page.getInt32(META.root, IS_LITTLE_ENDIAN) !== -1;
  return (
    hasMagic(page) &&
    wordAt(page, PAGE_HEADER.number) === number &&
    page.getUint16(PAGE_HEADER.flags, IS_LITTLE_ENDIAN) === META_FLAG &&
    page.getUint32(META.pageSize, IS_LITTLE_ENDIAN) === page.byteLength &&
    wordAt(page, META.lastPage) >= (hasRoot ? wordAt(page, META.root) : 1) &&
    (commit === 0 ? !hasRoot : commit % 2 === number) &&
    new Uint8Array(page.buffer, META.end).every((byte) => byte === 0)
  );
}

/** A page either is as it was, or has been written by a later commit. */
function follows([commit, checksum]: Fingerprint, earlier: Fingerprint | undefined): boolean {
  return !earlier || commit > earlier[0] || (commit === earlier[0] && checksum === earlier[1]);
}

function fingerprintOf(page: DataView): Fingerprint {
  return [commitOf(page), crc32(new Uint8Array(page.buffer, 0, META.end))];
}

function hasMagic(page: DataView): boolean {
  return page.getUint32(META.magic, IS_LITTLE_ENDIAN) === MAGIC;
}

function commitOf(page: DataView): number {
  return wordAt(page, META.commit);
}

function wordAt(page: DataView, offset: number): number {
  return WORD === 8
    ? Number(page.getBigUint64(offset, IS_LITTLE_ENDIAN))
    : page.getUint32(offset, IS_LITTLE_ENDIAN);
}

/** Bytes past the end of the file read as zeros. */
function read(fd: number, position: number, length: number): DataView {
  const view = new DataView(new ArrayBuffer(length));
  readSync(fd, view, 0, length, position);
  return view;
}
