import { isUtf8 } from "node:buffer";
import type { StreamName } from "../../machine/exit.ts";
import type { MapEntry } from "../../values/value.ts";

/** A task returns at most this much of each stream. */
const MAX_BYTES = 16 * 2 ** 20;

/** Keeps what a task prints for its caller. None of it is logged, since it may well be a password. */
export class TaskOutput {
  private readonly streams = {
    stdout: { chunks: [] as Buffer[], size: 0 },
    stderr: { chunks: [] as Buffer[], size: 0 },
  };

  add(name: StreamName, chunk: Buffer): void {
    const stream = this.streams[name];
    if (stream.size < MAX_BYTES) stream.chunks.push(chunk.subarray(0, MAX_BYTES - stream.size));
    stream.size += chunk.length;
  }

  /** Gives `stdout` and `stderr` unless they are empty. One that is not UTF-8 is given in base64, and marked so. */
  results(): MapEntry[] {
    const notices = Object.entries(this.streams)
      .filter(([, { size }]) => size > MAX_BYTES)
      .map(([name]) => Buffer.from(`\ncharmer: ${name} was cut off after ${MAX_BYTES / 2 ** 20} MiB\n`));
    const { stdout, stderr } = this.streams;
    return [...encoded("stdout", stdout.chunks), ...encoded("stderr", [...stderr.chunks, ...notices])];
  }
}

function encoded(name: StreamName, chunks: readonly Buffer[]): MapEntry[] {
  const bytes = Buffer.concat(chunks);
  if (bytes.length === 0) return [];
  if (isUtf8(bytes)) return [[name, bytes.toString()]];
  return [
    [name, bytes.toString("base64")],
    [`${name}-encoding`, "base64"],
  ];
}
