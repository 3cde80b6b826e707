/** These functions build, take apart and compare the names by which users and hooks know things. */

import { compareText } from "./text.ts";

/** Returns `wiki` for both `wiki/0` and `wiki`. */
export function applicationOf(name: string): string {
  const slash = name.indexOf("/");
  return slash < 0 ? name : name.slice(0, slash);
}

export function isUnitName(name: string): boolean {
  return /^[^/]+\/\d+$/.test(name);
}

/** Returns 3 for the unit `wiki/3` or the storage `data/3`. */
export function numberOf(name: string): number {
  return Number(name.slice(name.indexOf("/") + 1));
}

/** Returns `unit-wiki-0` for `wiki/0`. */
export function unitTag(unit: string): string {
  return `unit-${unit.replace("/", "-")}`;
}

/** Returns an id such as `db:42`. The number is the same on both sides, and the endpoint is each side's own. */
export function relationId(endpoint: string, relation: number): string {
  return `${endpoint}:${relation}`;
}

/** Compares names in the order that people expect, so that `wiki/2` comes before `wiki/10`. */
export function compareNames(a: string, b: string): number {
  const padded = (name: string): string => name.replace(/\d+/g, (digits) => digits.padStart(16, "0"));
  return compareText(padded(a), padded(b));
}

export function sortedBy<T>(items: Iterable<T>, nameOf: (item: T) => string): T[] {
  return [...items].sort((a, b) => compareNames(nameOf(a), nameOf(b)));
}

/** Says whether `name` matches a pattern in which `*` stands for anything. */
export function matchesPattern(pattern: string, name: string): boolean {
  const [head = "", ...parts] = pattern.split("*");
  const tail = parts.pop();
  if (tail === undefined) return name === head;
  let at = head.length;
  for (const part of parts) {
    const found = name.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return name.startsWith(head) && name.endsWith(tail) && at <= name.length - tail.length;
}
