/** This file checks that a compiled program of the package's is whole, and that it runs on this host. */

import { spawnSync } from "node:child_process";
import { closeSync, openSync, readSync, statSync } from "node:fs";
import { causeOf } from "../errors.ts";

const HEADER_BYTES = 64;

/** Says why the shim or launcher at `path` cannot be used on this host, or gives undefined if it can. */
export function whyUnusable(path: string, { mayRun = true } = {}): string | undefined {
  try {
    return checkHeader(path) ?? (mayRun ? tryOut(path) : undefined);
  } catch (error) {
    return `cannot be read: ${causeOf(error)}`;
  }
}

/**
 * Looks in the ELF header for faults that running the program would not show, since a shell or an emulator takes what
 * the kernel refuses.
 */
function checkHeader(path: string): string | undefined {
  const [header, nodeHeader] = [headerOf(path), headerOf("/proc/self/exe")];
  const agrees = (start: number, end: number): boolean =>
    header.compare(nodeHeader, start, end, start, end) === 0;
  // An ELF header has its mark in bytes 0 to 3, the word size and byte order in 4 and 5, and the processor at 18.
  if (!agrees(0, 4)) return "is damaged";
  if (!agrees(4, 6) || !agrees(18, 20)) return "was built for another kind of processor";
  return statSync(path).size < endOfSectionTable(header) ? "is damaged" : undefined;
}

function headerOf(path: string): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  const file = openSync(path, "r");
  try {
    readSync(file, header, 0, HEADER_BYTES, 0);
  } finally {
    closeSync(file);
  }
  return header;
}

/**
 * Returns the offset at which the section table ends. The linker puts that table last, so a file that ends before it
 * has been cut short.
 */
function endOfSectionTable(header: Buffer): number {
  const view = new DataView(header.buffer, header.byteOffset);
  const [is64Bit, isLittleEndian] = [header[4] === 2, header[5] === 1];
  const start = is64Bit ? Number(view.getBigUint64(40, isLittleEndian)) : view.getUint32(32, isLittleEndian);
  const entrySizeOffset = is64Bit ? 58 : 46;
  return (
    start +
    view.getUint16(entrySizeOffset, isLittleEndian) * view.getUint16(entrySizeOffset + 2, isLittleEndian)
  );
}

/**
 * Runs the program, and says why if it fails. With no environment and no input, the launcher ends with status 0 and the
 * shim with 1.
 */
function tryOut(path: string): string | undefined {
  const { error, status, signal } = spawnSync(path, { env: {}, stdio: "ignore", timeout: 10_000 });
  if (error) return `cannot be run: ${causeOf(error)}`;
  return status === 0 || status === 1 ? undefined : `fails with ${signal ?? `exit status ${status}`}`;
}
