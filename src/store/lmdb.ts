import { open } from "lmdb";
import type { Store, StoreRecord } from "./store.ts";

/** The embedded store: an LMDB environment in `directory`. */
export function openLmdb(directory: string): Store {
  // With overlapping syncs, a commit would count as done before it was flushed.
  const database = open<unknown, string>({
    path: directory,
    noSubdir: false,
    encoding: "json",
    overlappingSync: false,
  });
  return {
    async load(prefix) {
      return Array.from(database.getRange(rangeOf(prefix)), ({ key, value }): StoreRecord => [key, value]);
    },
    keys: async (prefix) => [...database.getKeys(rangeOf(prefix))],
    async commit(records) {
      database.transactionSync(() => {
        for (const [key, value] of records) {
          if (value === undefined) database.removeSync(key);
          else database.putSync(key, value);
        }
      });
    },
    close: () => database.close(),
  };
}

function rangeOf(prefix: string): { start: string; end: string } {
  return { start: prefix, end: `${prefix}\uffff` };
}
