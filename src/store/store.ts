/** JSON data under a key. In a commit, undefined deletes the key. */
export type StoreRecord = readonly [key: string, value: unknown];

/** Where the model is kept. There is one writer, which never has two commits under way. */
export interface Store {
  /** Every record whose key starts with `prefix`. */
  load(prefix: string): Promise<StoreRecord[]>;
  /** Stores all the records or none. It resolves only when they would survive a power cut. */
  commit(records: readonly StoreRecord[]): Promise<void>;
  close(): Promise<void>;
}
