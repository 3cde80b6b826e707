/** Where things are kept in etcd. */

/** The keys from `key` up to, but without, `range_end`. Without that, `key` alone. */
export interface KeyRange {
  readonly key: Buffer;
  readonly range_end?: Buffer;
}

export interface Layout {
  /** The active controller's identity, under its term's lease. */
  readonly active: Buffer;
  /** Starts each announcement, under its controller's lease. */
  readonly announcements: Buffer;
  /** Names the last transaction that was applied. */
  readonly step: Buffer;
  /** Starts each record. */
  readonly data: Buffer;
  /** Starts each batch of a large commit that is yet to be applied. */
  readonly pending: Buffer;
  /** Exists while the journal holds the rest of a commit that has begun to take effect. */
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

/** Every key that starts with `start`. Keys are UTF-8, or have one 0xff and then digits. */
export function under(start: Buffer): Required<KeyRange> {
  return { key: start, range_end: Buffer.concat([start, Buffer.of(0xff, 0xff)]) };
}

/** A number that sorts as text. */
export function ordinal(index: number): string {
  return String(index).padStart(8, "0");
}
