/** This file writes a store's records as lines of JSON for a backup, and loads them into a store again. */

import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { withErrorPrefix } from "../../base/errors.ts";
import { checkedFormat, FORMAT_KEY } from "../../store/format.ts";
import type { Store, StoreRecord } from "../../store/store.ts";
import { ARCHIVE_PREFIX } from "../../store/store.ts";
import { FOUNDER_KEY } from "../roles/clustered.ts";

/**
 * Yields the store's records as lines of JSON. The records that the daemon loads at start-up come first, each top-level
 * prefix in a single read. Archives, which can be large, follow a model at a time.
 */
export async function* linesOf(store: Store): AsyncGenerator<string> {
  const keys = await store.keys("");
  const groupOf = (key: string): string => key.split("/", key.startsWith(ARCHIVE_PREFIX) ? 3 : 1).join("/");
  const groups = [...new Set(keys.map(groupOf))].sort(
    (a, b) => Number(a.startsWith(ARCHIVE_PREFIX)) - Number(b.startsWith(ARCHIVE_PREFIX)),
  );
  for (const group of groups) {
    const records = (await store.load(group)).filter(([key]) => groupOf(key) === group);
    for (let at = 0; at < records.length; at += 1000) {
      yield records
        .slice(at, at + 1000)
        .map((record) => `${JSON.stringify(record)}\n`)
        .join("");
    }
  }
}

export async function* recordsInFile(path: string): AsyncGenerator<StoreRecord> {
  for await (const line of createInterface({ input: createReadStream(path) })) yield JSON.parse(line);
}

const RECORDS_PER_COMMIT = 5000;

/**
 * Commits the records in batches. The format is written last, together with `extra`, so a store without one holds at
 * most part of a load.
 */
export async function loadRecords(
  records: AsyncIterable<StoreRecord> | Iterable<StoreRecord>,
  store: Store,
  extra: readonly StoreRecord[],
): Promise<void> {
  const batch: StoreRecord[] = [];
  let format: unknown;
  for await (const record of records) {
    if (record[0] === FORMAT_KEY) format = record[1];
    else if (record[0] !== FOUNDER_KEY && batch.push(record) >= RECORDS_PER_COMMIT)
      await store.commit(batch.splice(0));
  }
  await store.commit([
    ...batch,
    ...extra,
    [FORMAT_KEY, withErrorPrefix("cannot restore the backup", () => checkedFormat(format))],
  ]);
}
