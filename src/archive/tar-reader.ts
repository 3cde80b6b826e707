import { constants, createReadStream, openSync, type ReadStream, statSync } from "node:fs";
import { Socket } from "node:net";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { errorCode } from "../base/errors.ts";
import { type ArchiveEntry, extentsOf } from "./entry.ts";
import { decodeHeader, paddingAfter } from "./tar-format.ts";

const CHUNK_BYTES = 2 ** 20;

/** No real header is longer than this, so a greater length means damage and no memory is spent on it. */
const MAX_HEADER_BYTES = 64 * 2 ** 20;

/** A piece holds some of a file's data, and the offset in the file at which that belongs. */
export type Piece = readonly [offset: number, bytes: Buffer];

/** A reader gives the entries of a tar file, gzipped or not. It throws if the file is cut short or fails a checksum. */
export class TarReader {
  private unread: Buffer = Buffer.of();
  private readonly chunks: AsyncIterator<Buffer>;

  /** `onRead` is told how many of the file's own bytes have been read. */
  constructor(path: string, signal?: AbortSignal, onRead: (bytes: number) => void = () => {}) {
    this.chunks = decompressed(path, signal, onRead);
  }

  /** Yields each entry with its data. A caller that wants the data must read it before it asks for the next entry. */
  async *entries(): AsyncGenerator<readonly [ArchiveEntry, AsyncIterable<Piece>]> {
    try {
      for (let entry = await this.header(); entry; entry = await this.header()) {
        const data = this.data(entry);
        yield [entry, { [Symbol.asyncIterator]: () => ({ next: () => data.next() }) }];
        for await (const _ of data);
      }
      // The rest of the file is read too, because the gzip checksum comes at the very end.
      while (!(await this.chunks.next()).done);
    } finally {
      await this.chunks.return?.();
    }
  }

  private header(): Promise<ArchiveEntry | undefined> {
    return decodeHeader((length) => this.readExactly(length));
  }

  private async *data(entry: ArchiveEntry): AsyncGenerator<Piece> {
    let total = 0;
    for (const { offset, length } of extentsOf(entry)) {
      for (let done = 0; done < length; ) {
        const bytes = await this.readAtMost(length - done);
        yield [offset + done, bytes];
        done += bytes.length;
      }
      total += length;
    }
    await this.readExactly(paddingAfter(total));
  }

  private async readExactly(length: number): Promise<Buffer> {
    if (!(length <= MAX_HEADER_BYTES)) throw new Error("a header is too long");
    const parts: Buffer[] = [];
    for (let left = length; left > 0; left -= parts.at(-1)?.length ?? 0)
      parts.push(await this.readAtMost(left));
    return Buffer.concat(parts);
  }

  private async readAtMost(length: number): Promise<Buffer> {
    if (this.unread.length === 0) {
      const { done, value } = await this.chunks.next();
      if (done) throw new Error("it is cut short");
      this.unread = value;
    }
    const bytes = this.unread.subarray(0, length);
    this.unread = this.unread.subarray(bytes.length);
    return bytes;
  }
}

/** Yields the file's bytes, decompressed if need be. The file is read once, from its start, so it may be a pipe. */
async function* decompressed(
  path: string,
  signal: AbortSignal | undefined,
  onRead: (bytes: number) => void,
): AsyncGenerator<Buffer> {
  const file = openForReading(path, signal);
  const source: AsyncIterator<Buffer> = file[Symbol.asyncIterator]();
  try {
    const first = await source.next();
    const all = async function* (): AsyncGenerator<Buffer> {
      for (let next = first; !next.done; next = await source.next()) {
        onRead(file.bytesRead);
        yield next.value;
      }
    };
    const isGzipped = !first.done && first.value[0] === 0x1f;
    // An error of the pipeline reaches whoever reads its last stream, so the callback has nothing to add.
    const chunks = isGzipped ? pipeline(all, createGunzip({ chunkSize: CHUNK_BYTES }), () => {}) : all();
    for await (const chunk of chunks) {
      signal?.throwIfAborted();
      yield chunk;
    }
  } catch (error) {
    // zlib's errors have an errno of their own kind, which would be taken for the system's.
    throw errorCode(error)?.startsWith("Z_") ? new Error((error as Error).message) : error;
  } finally {
    file.destroy();
  }
}

/** A pipe is read without blocking, because a thread that waits for a silent writer could not be cancelled. */
function openForReading(path: string, signal: AbortSignal | undefined): ReadStream | Socket {
  if (!statSync(path).isFIFO()) return createReadStream(path, { highWaterMark: CHUNK_BYTES, signal });
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  return new Socket({ fd, readable: true, writable: false, signal });
}
