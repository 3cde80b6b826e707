/** This file numbers the store's format, and migrates a store from each earlier one. */

import { Refusal } from "../base/errors.ts";
import type { Store, StoreRecord } from "./store.ts";

/** A migration gives the records to write or delete. It reads the store as the migrations before it have left it. */
export type Migration = (store: Pick<Store, "load" | "keys">) => Promise<StoreRecord[]>;

/**
 * The first migration leads from format 1 to format 2, and so on. Add one whenever a release stores something that the
 * one before would misread, and never change one that has been released.
 */
const MIGRATIONS: readonly Migration[] = [
  // Format 2 only adds to format 1: the lines of running actions' logs, dying machines, and fields of storage.
  async () => [],
  // Format 3 adds containers. `machine-kind` meant nothing before, so a model that had it set has local machines.
  async (store) => {
    const keys = (await store.keys("model/")).filter((key) => /^model\/[^/]+\/info\/model$/.test(key));
    const records = (await Promise.all(keys.map((key) => store.load(key)))).flat();
    return records.map(([key, row]): StoreRecord => {
      const info = row as { config: [string, unknown][] };
      const config = info.config.map(([name, value]) => [name, name === "machine-kind" ? "local" : value]);
      return [key, { ...info, config }];
    });
  },
  // Format 4 only adds snapshots.
  async () => [],
];

export const FORMAT = MIGRATIONS.length + 1;
export const FORMAT_KEY = "format";

/** Marks a new store, brings an older one up to date, and refuses a newer one. */
export async function upgradeStore(
  store: Store,
  migrations: readonly Migration[] = MIGRATIONS,
): Promise<void> {
  const current = migrations.length + 1;
  const [record] = await store.load(FORMAT_KEY);
  if (!record) return store.commit([[FORMAT_KEY, current]]);
  // Each step is one commit, so an interruption leaves a store of one format or the next.
  for (let format = checkedFormat(record[1], current); format < current; format++) {
    await store.commit([...(await (migrations[format - 1] as Migration)(store)), [FORMAT_KEY, format + 1]]);
  }
}

export function checkedFormat(format: unknown, current: number = FORMAT): number {
  if (typeof format === "number" && format >= 1 && format <= current) return format;
  throw new Refusal(
    `it has format ${format}, and this charmer reads formats up to ${current}; upgrade charmer`,
  );
}
