/**
 * Makes a commit of any size atomic, out of transactions that etcd accepts.
 *
 * All batches but the first are stored as pending. One transaction then applies the first and marks the commit as
 * decided, and each pending batch is deleted as it is applied. A term that finds pending batches applies them if
 * the commit is decided, and deletes them if it is not.
 */

import type { Fence } from "./fence.ts";
import { child, type Layout, ordinal, under } from "./layout.ts";
import type { Write } from "./records.ts";

/** By default etcd takes 128 operations. The fence adds one, and keeping track of the batches adds another. */
const BATCH_WRITES = 126;
/** By default etcd takes 1.5 MiB. A pending batch is a third larger, because it is in base64. */
const BATCH_BYTES = 768 * 1024;
const BATCHES_PER_PAGE = 16;

interface PendingBatch {
  readonly key: Buffer;
  readonly batch: readonly Write[];
}

export async function writeAtomically(fence: Fence, layout: Layout, writes: readonly Write[]): Promise<void> {
  const [first = [], ...rest] = batchesOf(writes);
  if (rest.length === 0) return fence.write(first);
  const entries = rest.map((batch, index) => ({ key: child(layout.pending, ordinal(index)), batch }));
  for (const { key, batch } of entries) await fence.write([{ key, value: encode(batch) }]);
  await fence.write([...first, { key: layout.decided, value: Buffer.of() }]);
  await finish(fence, layout, entries);
}

/** Settles a commit that an earlier term left half done. */
export async function recover(fence: Fence, layout: Layout): Promise<void> {
  const [decided] = await fence.read({ key: layout.decided });
  if (!decided) return fence.write([under(layout.pending)]);
  const stored = await fence.read({ ...under(layout.pending), limit: BATCHES_PER_PAGE });
  const entries = stored.map(({ key, value }) => ({ key, batch: decode(value) }));
  await finish(fence, layout, entries);
}

async function finish(fence: Fence, layout: Layout, entries: readonly PendingBatch[]): Promise<void> {
  for (const { key, batch } of entries) await fence.write([...batch, { key }]);
  await fence.write([{ key: layout.decided }]);
}

function batchesOf(writes: readonly Write[]): Write[][] {
  const batches: Write[][] = [];
  let bytes = 0;
  for (const write of writes) {
    const size = sizeOf(write);
    const last = batches.at(-1);
    if (last && last.length < BATCH_WRITES && bytes + size <= BATCH_BYTES) {
      last.push(write);
      bytes += size;
    } else {
      batches.push([write]);
      bytes = size;
    }
  }
  return batches;
}

function sizeOf(write: Write): number {
  return Object.values(write).reduce((sum, field) => sum + field.length, 0);
}

function encode(batch: readonly Write[]): Buffer {
  const inBase64 = (write: Write) =>
    Object.fromEntries(Object.entries(write).map(([name, field]) => [name, field.toString("base64")]));
  return Buffer.from(JSON.stringify(batch.map(inBase64)));
}

function decode(entry: Buffer): Write[] {
  return JSON.parse(entry.toString(), (_, field: unknown) =>
    typeof field === "string" ? Buffer.from(field, "base64") : field,
  );
}
