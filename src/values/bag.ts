/** This file defines bags, the named values in which settings, config and charm state are kept. */

import { Refusal } from "../base/errors.ts";
import { compareText } from "../base/text.ts";
import type { Value } from "./value.ts";

/**
 * A bag holds named values, such as a unit's relation settings, sorted by name. They are pairs and not an object so
 * that `__proto__` is a name like any other. In a bag of changes, null stands for deletion.
 */
export type Bag = readonly (readonly [name: string, value: Value])[];

export function bagOf(entries: Iterable<Bag[number]>): Bag {
  return [...new Map(entries)].sort(([a], [b]) => compareText(a, b));
}

/** Returns a copy of `bag` with `changes` applied. */
export function merged(bag: Bag, changes: Iterable<Bag[number]>): Bag {
  return bagOf([...bag, ...changes]).filter(([, value]) => value !== null);
}

export function valueIn(bag: Bag, name: string): Value {
  return bag.find(([candidate]) => candidate === name)?.[1] ?? null;
}

/** Juju allows this many bytes in one document. */
export const MAX_BAG_BYTES = 16 * 2 ** 20;

/** Refuses a bag that is too large to store. `what` names the bag in the message. */
export function checkSize(bag: Bag, maxBytes: number, what: string): void {
  if (Buffer.byteLength(JSON.stringify(bag)) > maxBytes) {
    throw new Refusal(`${what} would exceed ${maxBytes / 2 ** 20} MiB`);
  }
}
