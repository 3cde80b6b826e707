/** JSON data under a key. In a commit, undefined deletes the key. */
export type StoreRecord = readonly [key: string, value: unknown];

/** Where the model is kept. There is one writer, which never has two commits under way. */
export interface Store {
  /** Every record whose key starts with `prefix`. */
  load(prefix: string): Promise<StoreRecord[]>;
  keys(prefix: string): Promise<string[]>;
  /** Stores all the records or none. It resolves only when they would survive a power cut. */
  commit(records: readonly StoreRecord[]): Promise<void>;
  close(): Promise<void>;
}

/** Lets several writers share a store, by making their commits take turns. */
export function shared(store: Store): Store {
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
