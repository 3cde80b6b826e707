/** The shim and the relay both talk to the daemon in frames, which this file encodes and decodes. */

export interface Frame {
  readonly type: string;
  readonly payload: Buffer;
}

const HEADER_BYTES = 5;

/**
 * Encodes a frame as the payload's length in four bytes (most significant first), one byte of type, and the payload.
 */
export function encodeFrame(type: string, payload: Buffer | string = ""): Buffer {
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.writeUInt32BE(Buffer.byteLength(payload));
  header.write(type, 4, "latin1");
  return Buffer.concat([header, typeof payload === "string" ? Buffer.from(payload) : payload]);
}

/** Splits a payload into its fields, each of which ends with a zero byte. */
export function splitFields(payload: Buffer): Buffer[] {
  const fields: Buffer[] = [];
  for (let start = 0, end = payload.indexOf(0); end >= 0; start = end + 1, end = payload.indexOf(0, start)) {
    fields.push(payload.subarray(start, end));
  }
  return fields;
}

/** Cuts a stream of bytes into frames. */
export class FrameReader {
  private chunks: Buffer[] = [];
  private size = 0;
  private needed = HEADER_BYTES;

  constructor(private readonly maxPayload: number) {}

  /** Returns the frames that `chunk` completes. Throws as soon as one announces more than the limit. */
  push(chunk: Buffer): Frame[] {
    this.chunks.push(chunk);
    this.size += chunk.length;
    if (this.size < this.needed) return [];

    const frames: Frame[] = [];
    let rest = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks);
    for (;;) {
      this.needed = HEADER_BYTES + (rest.length < HEADER_BYTES ? 0 : rest.readUInt32BE());
      if (this.needed > HEADER_BYTES + this.maxPayload) throw new Error("the frame is too long");
      if (rest.length < this.needed) break;
      frames.push({ type: rest.toString("latin1", 4, 5), payload: rest.subarray(HEADER_BYTES, this.needed) });
      rest = rest.subarray(this.needed);
    }
    this.chunks = rest.length ? [rest] : [];
    this.size = rest.length;
    return frames;
  }
}
