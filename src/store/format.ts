import { Refusal } from "../values/refusal.ts";
import type { Store } from "./store.ts";

/** Rises when a release stores something that the one before it could not read. */
const STORE_FORMAT = 1;
const KEY = "format";

/** Marks a new store with its format, and refuses one that this release would misread. */
export async function checkFormat(store: Store): Promise<void> {
  const [record] = await store.load(KEY);
  if (!record) return store.commit([[KEY, STORE_FORMAT]]);
  if (record[1] !== STORE_FORMAT) {
    throw new Refusal(
      `it has format ${record[1]}, and this charmer reads format ${STORE_FORMAT}; upgrade charmer`,
    );
  }
}
