import { ftruncateSync, writeSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { causeOf } from "../base/errors.ts";
import { type ArchiveEntry, extentsOf } from "./entry.ts";
import { END_OF_ARCHIVE, encodeHeader, paddingAfter } from "./tar-format.ts";

const CHUNK_BYTES = 2 ** 20;

/** Fills `buffer` from a file's `offset`, and returns the number of bytes read, which is 0 at the file's end. */
export type ReadAt = (buffer: Buffer, offset: number) => number;

/** The destination could not be written. This ends packing or unpacking, whereas an unreadable file does not. */
export class WriteFailure extends Error {}

/** A writer appends entries to an open file. Each entry is in the archive wholly or not at all. */
export class TarWriter {
  /** These two fields count the entries and the bytes that have been written. */
  entries = 0;
  bytes = 0;
  private readonly chunk = Buffer.allocUnsafe(CHUNK_BYTES);

  constructor(private readonly fd: number) {}

  /**
   * Adds an entry. A file that has grown since `entry` was made keeps its old length. One that has shrunk is stored as
   * far as it could be read, and is never padded with bytes that it did not have.
   */
  async add(entry: ArchiveEntry, readAt: ReadAt = () => 0): Promise<void> {
    const start = this.bytes;
    try {
      this.append(encodeHeader(entry));
      const end = await this.appendData(entry, readAt);
      if (end < entry.size) this.writeAt(encodeHeader(cutAt(entry, end)), start);
      this.append(Buffer.alloc(paddingAfter(this.bytes)));
      this.entries++;
    } catch (error) {
      this.bytes = start;
      throw error;
    }
  }

  finish(): void {
    this.append(END_OF_ARCHIVE);
    ftruncateSync(this.fd, this.bytes);
  }

  /** Appends the entry's data, and returns the offset at which the file ended. */
  private async appendData(entry: ArchiveEntry, readAt: ReadAt): Promise<number> {
    for (const { offset, length } of extentsOf(entry)) {
      for (let done = 0; done < length; ) {
        const count = readAt(this.chunk.subarray(0, Math.min(CHUNK_BYTES, length - done)), offset + done);
        if (count === 0) return offset + done;
        this.append(this.chunk.subarray(0, count));
        done += count;
        if (done < length) await nextTurn();
      }
    }
    return entry.size;
  }

  private append(bytes: Buffer): void {
    this.writeAt(bytes, this.bytes);
    this.bytes += bytes.length;
  }

  private writeAt(bytes: Buffer, position: number): void {
    try {
      writeAll(this.fd, bytes, position);
    } catch (cause) {
      throw new WriteFailure(causeOf(cause));
    }
  }
}

/** Writes all of `bytes`. One system call may take only part of them, as it does when the disk is nearly full. */
export function writeAll(fd: number, bytes: Buffer, position: number): void {
  for (let done = 0; done < bytes.length; )
    done += writeSync(fd, bytes, done, bytes.length - done, position + done);
}

/** Shortens an entry to `size`. The result keeps the number of extents, and so the length of the header. */
function cutAt(entry: ArchiveEntry, size: number): ArchiveEntry {
  const extents = entry.extents?.map(({ offset, length }) => ({
    offset: Math.min(offset, size),
    length: Math.max(0, Math.min(length, size - offset)),
  }));
  return { ...entry, size, extents };
}
