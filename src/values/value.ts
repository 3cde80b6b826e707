import { compareText } from "../base/text.ts";

/**
 * A YAML 1.1 value as plain JSON data, so that it crosses the store and the wire unchanged and two
 * values are equal exactly when their structures are.
 */
export type Value = null | boolean | string | Int | Float | Timestamp | Bytes | List | Mapping;

/** Decimal digits, of any length. */
export type Int = { readonly type: "int"; readonly text: string };
/** Text that `Number` reads back exactly, since JSON has no infinity, NaN or negative zero. */
export type Float = { readonly type: "float"; readonly text: string };
/** A date, or a date and time in UTC, as PyYAML prints it. */
export type Timestamp = { readonly type: "date"; readonly text: string };
type Bytes = { readonly type: "bytes"; readonly base64: string };
export type List = { readonly type: "list"; readonly items: readonly Value[] };
/** Entries are sorted by key, and keys are distinct scalars. */
export type Mapping = { readonly type: "map"; readonly entries: readonly MapEntry[] };
export type MapEntry = readonly [key: Value, value: Value];

export const int = (number: bigint | number): Int => ({ type: "int", text: String(number) });

export const float = (number: number): Float => ({
  type: "float",
  text: Object.is(number, -0) ? "-0" : String(number),
});

export const list = (items: Iterable<Value>): List => ({ type: "list", items: [...items] });

export const mapping = (entries: Iterable<MapEntry>): Mapping => ({
  type: "map",
  entries: [...entries].sort(([a], [b]) => compareKeys(a, b)),
});

/** A mapping with the given fields, less those that are undefined. */
export const fields = (object: Readonly<Record<string, Value | undefined>>): Mapping =>
  mapping(Object.entries(object).filter((entry): entry is [string, Value] => entry[1] !== undefined));

/** Plain data as a value, less any field that is undefined. Fields keep their order. */
export function toValue(data: unknown): Value {
  if (typeof data === "number") return Number.isSafeInteger(data) ? int(data) : float(data);
  if (typeof data !== "object" || data === null) return data as Value;
  if (Array.isArray(data)) return list(data.map(toValue));
  const present = Object.entries(data).filter(([, item]) => item !== undefined);
  return { type: "map", entries: present.map(([key, item]) => [key, toValue(item)]) };
}

type Tagged = Extract<Value, { type: string }>;

export function isType<T extends Tagged["type"]>(
  value: Value | undefined,
  type: T,
): value is Extract<Tagged, { type: T }> {
  return typeof value === "object" && value?.type === type;
}

/** The value under a string key. */
export function lookup(map: Mapping, key: string): Value | undefined {
  return map.entries.find(([candidate]) => candidate === key)?.[1];
}

/** The value that a path of keys leads to, or null. */
export function valueAt(value: Value, path: readonly string[]): Value {
  return path.reduce<Value>(
    (inner, key) => (isType(inner, "map") ? (lookup(inner, key) ?? null) : null),
    value,
  );
}

/** `root` with `value` at the end of a path of keys, in place of whatever was in the way. */
export function withValueAt(root: Value, [key, ...rest]: readonly string[], value: Value): Value {
  if (key === undefined) return value;
  const others = isType(root, "map") ? root.entries.filter(([name]) => name !== key) : [];
  return mapping([...others, [key, withValueAt(valueAt(root, [key]), rest, value)]]);
}

/** What kind of thing a value is, for an error message: "a list". */
export function kindOf(value: Value): string {
  if (value === null) return "nothing";
  if (typeof value !== "object") return `a ${typeof value}`;
  return KINDS[value.type];
}

const KINDS = {
  int: "an integer",
  float: "a float",
  date: "a date",
  bytes: "binary data",
  list: "a list",
  map: "a map",
} as const;

/** Numbers in numeric order, then other scalars, then strings. */
function compareKeys(a: Value, b: Value): number {
  if (typeof a === "string") return typeof b === "string" ? compareText(a, b) : 1;
  if (typeof b === "string") return -1;
  return magnitude(a) - magnitude(b) || compareText(JSON.stringify(a), JSON.stringify(b));
}

function magnitude(key: Value): number {
  return isType(key, "int") || isType(key, "float") ? Number(key.text) : Number.MAX_VALUE;
}
