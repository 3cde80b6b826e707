/**
 * Turns records into etcd's keys and values, and back. A record's JSON is cut into pieces. The first is under its
 * key, and any others are under its key, the byte 0xff (which UTF-8 never uses) and their number.
 */

import type { IKeyValue } from "etcd3";
import type { StoreRecord } from "../../store.ts";
import type { KeyRange } from "./layout.ts";
import { child, ordinal, under } from "./layout.ts";

/** A write either puts a value, or deletes a key or a range. */
export type Write =
  { readonly key: Buffer; readonly value: Buffer } | { readonly key: Buffer; readonly range_end?: Buffer };

/** etcd limits a page by its number of keys, so this is what bounds its size. */
const PIECE_BYTES = 64 * 1024;
const PIECE_MARK = 0xff;

/** Of several records with one key the last counts, since etcd refuses to write a key twice at once. */
export function writesOf(data: Buffer, records: readonly StoreRecord[]): Write[] {
  return [...new Map(records)].flatMap(([name, value]): Write[] => {
    const key = child(data, name);
    const rest = Buffer.concat([key, Buffer.of(PIECE_MARK)]);
    if (value === undefined) return rangesOf(data, name);
    const json = Buffer.from(JSON.stringify(value));
    const pieces = Array.from({ length: Math.ceil(json.length / PIECE_BYTES) }, (_, index) => ({
      key: index === 0 ? key : child(rest, ordinal(index)),
      value: json.subarray(index * PIECE_BYTES, (index + 1) * PIECE_BYTES),
    }));
    // The value before this one may have had more pieces.
    return [...pieces, { ...under(rest), key: child(rest, ordinal(pieces.length)) }];
  });
}

/** Puts records together from their pieces. `entries` must be in the order of their keys. */
export function recordsOf(data: Buffer, entries: readonly IKeyValue[]): StoreRecord[] {
  const pieces = new Map<string, Buffer[]>();
  for (const { key, value } of entries) {
    const mark = key.indexOf(PIECE_MARK);
    if (mark < 0) pieces.set(key.toString("utf8", data.length), [value]);
    else pieces.get(key.toString("utf8", data.length, mark))?.push(value);
  }
  return Array.from(pieces, ([name, json]) => [name, JSON.parse(Buffer.concat(json).toString())]);
}

/** Gives the ranges that hold one record's pieces, in their order. */
export function rangesOf(data: Buffer, name: string): KeyRange[] {
  const key = child(data, name);
  return [{ key }, under(Buffer.concat([key, Buffer.of(PIECE_MARK)]))];
}

export function keysOf(data: Buffer, entries: readonly IKeyValue[]): string[] {
  return entries.flatMap(({ key }) => (key.includes(PIECE_MARK) ? [] : key.toString("utf8", data.length)));
}
