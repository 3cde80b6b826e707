/**
 * This file encodes and decodes POSIX tar headers, with GNU's extensions for sparse files and extended attributes.
 *
 * No library can do this. node-tar takes names for UTF-8 and knows neither holes nor FIFOs, and GNU tar silently
 * loses the rest of its archive when a sparse file shrinks while it is being read.
 */

import {
  type ArchiveEntry,
  bytesOf,
  type EntryKind,
  type Extent,
  extentsOf,
  type RawName,
  rawName,
} from "./entry.ts";

export const BLOCK = 512;

/** Two empty blocks end an archive. */
export const END_OF_ARCHIVE = Buffer.alloc(2 * BLOCK);

/** This table gives the offset and the length of each field of a header. */
const FIELDS = {
  name: [0, 100],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  mtime: [136, 12],
  checksum: [148, 8],
  type: [156, 1],
  target: [157, 100],
  magic: [257, 8],
  major: [329, 8],
  minor: [337, 8],
  prefix: [345, 155],
} as const;

type Field = keyof typeof FIELDS;

const TYPES = {
  file: "0",
  "hard-link": "1",
  symlink: "2",
  character: "3",
  block: "4",
  directory: "5",
  fifo: "6",
} as const satisfies Record<EntryKind, string>;

/** A header of this type has as its data a list of records about the next entry. */
const EXTENDED = "x";
const POSIX_MAGIC = "ustar\x0000";
const ATTRIBUTE_PREFIX = "SCHILY.xattr.";

export function paddingAfter(length: number): number {
  return (BLOCK - (length % BLOCK)) % BLOCK;
}

/**
 * Encodes all that comes before an entry's data. The result's length does not depend on the sizes in it, so the header
 * of a file that turns out to be shorter can be written again in the same place.
 */
export function encodeHeader(entry: ArchiveEntry): Buffer {
  const { path, kind, size, extents, target = "", mtime } = entry;
  const map = extents ? padded(sparseMap(extents, size)) : Buffer.of();
  const records: (readonly [string, RawName])[] = [
    ...(/^\d{1,9}$/.test(mtime) ? [] : [["mtime", mtime] as const]),
    ...(extents ? sparseRecords(entry) : path.length > FIELDS.name[1] ? [["path", path] as const] : []),
    ...(target.length > FIELDS.target[1] ? [["linkpath", target] as const] : []),
    ...entry.attributes.map(
      ([name, value]) =>
        [ATTRIBUTE_PREFIX + name.replace(/[%=]/g, encodeURIComponent), rawName(value)] as const,
    ),
  ];
  const extended = records.map(encodeRecord).join("");
  return Buffer.concat([
    ...(extended
      ? [encodeBlock({ name: "PaxHeader", type: EXTENDED, size: extended.length }), padded(extended)]
      : []),
    encodeBlock({
      name: path,
      type: TYPES[kind],
      size: extentsOf(entry).reduce((sum, { length }) => sum + length, map.length),
      mode: entry.mode,
      uid: entry.uid,
      gid: entry.gid,
      mtime: Math.max(0, Math.floor(Number(mtime))),
      target,
      ...entry.device,
    }),
    map,
  ]);
}

/**
 * Reads the next entry's headers through `read`, which must give exactly the bytes asked for. It returns undefined at
 * the end of the archive.
 */
export async function decodeHeader(
  read: (length: number) => Promise<Buffer>,
): Promise<ArchiveEntry | undefined> {
  let block = await read(BLOCK);
  if (block.every((byte) => byte === 0)) return undefined;
  let records = new Map<string, RawName>();
  if (textIn(verifyChecksum(block), "type") === EXTENDED) {
    const length = numberIn(block, "size");
    records = decodeRecords(rawName((await read(length + paddingAfter(length))).subarray(0, length)));
    block = verifyChecksum(await read(BLOCK));
  }
  const type = textIn(block, "type");
  const kind = (Object.keys(TYPES) as EntryKind[]).find((each) => TYPES[each] === type);
  if (!kind) throw new Error(`it has an entry of the unknown type ${JSON.stringify(type)}`);
  const number = (field: Field): number => Number(records.get(field) ?? numberIn(block, field));
  const prefix = textIn(block, "prefix");
  const path =
    records.get("GNU.sparse.name") ??
    records.get("path") ??
    `${prefix && `${prefix}/`}${textIn(block, "name")}`;
  const realSize = records.get("GNU.sparse.realsize");
  return {
    path: path.replace(/\/$/, ""),
    kind,
    mode: number("mode") & 0o7777,
    uid: number("uid"),
    gid: number("gid"),
    mtime: records.get("mtime") ?? `${number("mtime")}`,
    attributes: [...records]
      .filter(([key]) => key.startsWith(ATTRIBUTE_PREFIX))
      .map(([key, value]) => [
        key.slice(ATTRIBUTE_PREFIX.length).replace(/%25|%3D/g, decodeURIComponent),
        bytesOf(value),
      ]),
    size: kind === "file" ? Number(realSize ?? number("size")) : 0,
    extents: realSize === undefined ? undefined : await readSparseMap(read),
    target: records.get("linkpath") ?? textIn(block, "target"),
    device: { major: number("major"), minor: number("minor") },
  };
}

function sparseRecords({ path, size }: ArchiveEntry): [string, RawName][] {
  return [
    ["GNU.sparse.major", "1"],
    ["GNU.sparse.minor", "0"],
    ["GNU.sparse.name", path],
    ["GNU.sparse.realsize", fixedWidth(size)],
  ];
}

/** Lists the extents, and adds an empty one that tells GNU tar the length of a file that ends in a hole. */
function sparseMap(extents: readonly Extent[], size: number): string {
  const numbers = [...extents.flatMap(({ offset, length }) => [offset, length]), size, 0];
  return [extents.length + 1, ...numbers.map(fixedWidth), ""].join("\n");
}

async function readSparseMap(read: (length: number) => Promise<Buffer>): Promise<Extent[]> {
  const numbers: number[] = [];
  for (let rest = ""; numbers.length <= 2 * (numbers[0] ?? 0); ) {
    const lines = (rest + rawName(await read(BLOCK))).split("\n");
    rest = lines.pop() ?? "";
    numbers.push(...lines.map(Number));
  }
  if (!numbers.every(Number.isSafeInteger)) throw new Error("the map of a sparse file is malformed");
  return Array.from({ length: numbers[0] ?? 0 }, (_, index) => ({
    offset: numbers[2 * index + 1] ?? 0,
    length: numbers[2 * index + 2] ?? 0,
  }));
}

function fixedWidth(number: number): string {
  return `${number}`.padStart(16, "0");
}

function padded(text: RawName): Buffer {
  return bytesOf(text + "\0".repeat(paddingAfter(text.length)));
}

/** A record starts with its own length, which counts the digits of that length too. */
function encodeRecord([key, value]: readonly [string, RawName]): RawName {
  const rest = ` ${key}=${value}\n`;
  const guess = rest.length + `${rest.length}`.length;
  return `${rest.length + `${guess}`.length}${rest}`;
}

function decodeRecords(text: RawName): Map<string, RawName> {
  const records = new Map<string, RawName>();
  for (let start = 0; start < text.length; ) {
    const end = start + Number.parseInt(text.slice(start, start + 20), 10);
    const [, key, value] = /^\d+ ([^=]+)=(.*)\n$/s.exec(text.slice(start, end)) ?? [];
    if (key === undefined || value === undefined) throw new Error("an extended header is malformed");
    records.set(key, value);
    start = end;
  }
  return records;
}

function encodeBlock(values: Partial<Record<Field, RawName | number>>): Buffer {
  const block = Buffer.alloc(BLOCK);
  const all = { mode: 0o644, uid: 0, gid: 0, mtime: 0, ...values, magic: POSIX_MAGIC };
  for (const [field, value] of Object.entries(all)) writeField(block, field as Field, value);
  writeField(block, "checksum", checksumOf(block));
  return block;
}

/**
 * Writes one field of a header. Text that is too long is cut, since an extended record then has all of it. A number
 * that is too large for octal is written in binary.
 */
function writeField(block: Buffer, field: Field, value: RawName | number): void {
  const [offset, length] = FIELDS[field];
  if (typeof value === "string") {
    block.write(value, offset, length, "latin1");
  } else if (value < 8 ** (length - 1)) {
    block.write(value.toString(8).padStart(length - 1, "0"), offset, "latin1");
  } else {
    block.writeBigUInt64BE(BigInt(value), offset + length - 8);
    block[offset] = 0x80;
  }
}

function textIn(block: Buffer, field: Field): RawName {
  const [offset, length] = FIELDS[field];
  return block.toString("latin1", offset, offset + length).split("\0", 1)[0] ?? "";
}

function numberIn(block: Buffer, field: Field): number {
  const [offset, length] = FIELDS[field];
  const marker = block[offset] ?? 0;
  if (marker < 0x80) return Number.parseInt(textIn(block, field).trim() || "0", 8);
  const bits = BigInt(`0x${block.toString("hex", offset + 1, offset + length)}`);
  return Number(marker === 0xff ? BigInt.asIntN(8 * (length - 1), bits) : bits);
}

/** Sums the bytes of a header, counting those of the checksum's own field as spaces. */
function checksumOf(block: Buffer): number {
  const [offset, length] = FIELDS.checksum;
  return block.reduce((sum, byte, at) => sum + (at >= offset && at < offset + length ? 0x20 : byte), 0);
}

function verifyChecksum(block: Buffer): Buffer {
  if (numberIn(block, "checksum") !== checksumOf(block)) throw new Error("a header's checksum is wrong");
  return block;
}
