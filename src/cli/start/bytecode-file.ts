/**
 * A file of bytecode holds its label and then the bytecode twice. Damage shows as a difference between the two
 * copies, and comparing them takes less time than loading Node's checksums does.
 */

import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";

/** A directory keeps this many bytes, which is enough for some dozens of commands and the daemons that they start. */
const MAX_BYTES = 32 * 2 ** 20;
const CHUNK_BYTES = 65_536;

/** Gives the bytecode in `file`, or undefined if it is missing, damaged or has another label. */
export function readBytecode(
  file: string,
  label: string,
  { mustBeOwn }: { mustBeOwn: boolean },
): Buffer | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, "r");
    const { size, uid } = fstatSync(descriptor);
    return mustBeOwn && uid !== process.geteuid?.()
      ? undefined
      : readChecked(descriptor, size, headerOf(label));
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function readChecked(descriptor: number, fileSize: number, header: Buffer): Buffer | undefined {
  const size = (fileSize - header.length) / 2;
  if (size <= 0 || !Number.isInteger(size)) return undefined;
  const start = Buffer.allocUnsafeSlow(header.length + size);
  if (readSync(descriptor, start, 0, start.length, null) < start.length) return undefined;
  if (header.compare(start, 0, header.length) !== 0) return undefined;

  // Fresh memory costs more than reading does, so the second copy passes through one small buffer.
  const chunk = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  for (let at = header.length; at < start.length; ) {
    const count = readSync(descriptor, chunk, 0, CHUNK_BYTES, null);
    if (count === 0 || chunk.compare(start, at, at + count, 0, count) !== 0) return undefined;
    at += count;
  }
  return start.subarray(header.length);
}

/** Gives a function that writes `file`, or undefined if its directory cannot be written to. Neither one throws. */
export function prepareToWrite(file: string): ((label: string, bytecode: Buffer) => void) | undefined {
  try {
    mkdirSync(dirname(file), { recursive: true, mode: 0o755 });
    accessSync(dirname(file), constants.W_OK);
  } catch {
    return undefined;
  }
  return (label, bytecode) => {
    const draft = `${file}.${process.pid}`;
    try {
      try {
        writeFileSync(draft, Buffer.concat([headerOf(label), bytecode, bytecode]), {
          flag: "wx",
          mode: 0o644,
        });
        renameSync(draft, file);
      } finally {
        rmSync(draft, { force: true });
      }
      removeOldest(dirname(file));
    } catch {
      // The program runs without bytecode when the disk is full, and the next start tries again.
    }
  };
}

/** The header is padded to a multiple of eight bytes, because V8 copies bytecode that is not aligned. */
function headerOf(label: string): Buffer {
  const header = Buffer.alloc(8 * Math.ceil((Buffer.byteLength(label) + 1) / 8));
  header.write(label);
  return header;
}

function removeOldest(directory: string): void {
  const newestFirst = readdirSync(directory)
    .map((name) => join(directory, name))
    .map((path) => ({ path, stats: statSync(path) }))
    .sort((one, other) => other.stats.mtimeMs - one.stats.mtimeMs);
  let bytes = 0;
  for (const { path, stats } of newestFirst) {
    bytes += stats.size;
    if (bytes > MAX_BYTES) rmSync(path, { force: true });
  }
}
