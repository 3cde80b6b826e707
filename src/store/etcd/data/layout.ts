/** This file says under which keys things are kept in etcd. */

/** A range has the keys from `key` up to but not including `range_end`. If that is absent, it has `key` alone. */
export interface KeyRange {
  readonly key: Buffer;
  readonly range_end?: Buffer;
}

export interface Layout {
  /** This key holds the active controller's identity, under its term's lease. */
  readonly active: Buffer;
  /** Each announcement has a key that starts with this, under its controller's lease. */
  readonly announcements: Buffer;
  /** This key names the last transaction that was applied. */
  readonly step: Buffer;
  /** Each record has a key that starts with this. */
  readonly data: Buffer;
  /** Each batch of a large commit has a key that starts with this, until it has been applied. */
  readonly pending: Buffer;
  /** This key exists while the pending batches are the rest of a commit that has begun to take effect. */
  readonly decided: Buffer;
}

export function layoutOf(prefix: string): Layout {
  // No prefix holds a colon, so the keys of `a` and of `a/data` stay apart.
  const key = (name: string): Buffer => Buffer.from(`/${prefix}/:${name}`);
  return {
    active: key("active"),
    announcements: key("members/"),
    step: key("step"),
    data: key("data/"),
    pending: key("journal/"),
    decided: key("decided"),
  };
}

export function child(start: Buffer, name: string): Buffer {
  return Buffer.concat([start, Buffer.from(name)]);
}

/** Gives the range of the keys that start with `start`. Keys are UTF-8, or have one 0xff and then digits. */
export function under(start: Buffer): Required<KeyRange> {
  return { key: start, range_end: Buffer.concat([start, Buffer.of(0xff, 0xff)]) };
}

/** Writes a number so that its order as text is its order as a number. */
export function ordinal(index: number): string {
  return String(index).padStart(8, "0");
}
