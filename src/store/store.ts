import { Refusal } from "../base/errors.ts";

/** A record is JSON data under a key. In a commit, a value of undefined deletes the key. */
export type StoreRecord = readonly [key: string, value: unknown];

/** Records whose keys start with this are not read at start-up. */
export const ARCHIVE_PREFIX = "archive/";

export class DamagedStore extends Refusal {
  constructor(cause: string) {
    super(`it is damaged (${cause}), and has been left as it is; load a backup with: charmer restore FILE`);
  }
}

/** The home has a store that cannot be opened, whether it is damaged or of an unknown format. */
export class UnreadableStore extends Refusal {}

/** A store keeps the models. It has one writer, which never has two commits under way. */
export interface Store {
  /** Gives every record whose key starts with `prefix`. */
  load(prefix: string): Promise<StoreRecord[]>;
  /** Gives the records that have just these keys, leaving out any that there is not. */
  get(keys: readonly string[]): Promise<StoreRecord[]>;
  keys(prefix: string): Promise<string[]>;
  /** Stores all the records or none. It resolves only when they would survive a power cut. */
  commit(records: readonly StoreRecord[]): Promise<void>;
  close(): Promise<void>;
}

/** Lets several writers share a store, by making their commits take turns. */
export function withSerialCommits(store: Store): Store {
  let last: Promise<unknown> = Promise.resolve();
  return {
    ...store,
    commit(records) {
      const result = last.then(() => store.commit(records));
      last = result.catch(() => {});
      return result;
    },
  };
}
