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
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";

/** A directory keeps this many files, which is enough for the two programs under several Nodes. */
const KEPT = 12;

/** Gives the bytecode in `file`, or undefined if it is missing, damaged or has another label. */
export function readBytecode(
  file: string,
  label: string,
  { mustBeOwn }: { mustBeOwn: boolean },
): Buffer | undefined {
  try {
    const contents = mustBeOwn ? readIfOwn(file) : readFileSync(file);
    if (!contents) return undefined;
    const header = headerOf(label);
    const size = (contents.length - header.length) / 2;
    if (size <= 0 || !Number.isInteger(size) || !header.equals(contents.subarray(0, header.length)))
      return undefined;
    const bytecode = contents.subarray(header.length, header.length + size);
    return bytecode.equals(contents.subarray(header.length + size)) ? bytecode : undefined;
  } catch {
    return undefined;
  }
}

function readIfOwn(file: string): Buffer | undefined {
  const descriptor = openSync(file, "r");
  try {
    return fstatSync(descriptor).uid === process.geteuid?.() ? readFileSync(descriptor) : undefined;
  } finally {
    closeSync(descriptor);
  }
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
    .map((path) => ({ path, written: statSync(path).mtimeMs }))
    .sort((one, other) => other.written - one.written);
  for (const { path } of newestFirst.slice(KEPT)) rmSync(path, { force: true });
}
