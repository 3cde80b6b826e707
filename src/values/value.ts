import { compareText } from "../base/text.ts";

/**
 * A `Value` is a YAML 1.1 value held as plain JSON data, so that it crosses the store and the wire unchanged and two
 * values are equal exactly when their structures are.
 */
export type Value = null | boolean | string | Int | Float | Timestamp | Bytes | List | Mapping;

/** An integer is kept as decimal digits, so it can have any length. */
export type Int = { readonly type: "int"; readonly text: string };
/** A float is kept as text that `Number` reads back exactly, since JSON has no infinity, NaN or negative zero. */
export type Float = { readonly type: "float"; readonly text: string };
/** A timestamp is a date, or a date and time in UTC, as PyYAML prints it. */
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

/** Builds a mapping of the given fields, leaving out those that are undefined. */
export const fields = (object: Readonly<Record<string, Value | undefined>>): Mapping =>
  mapping(Object.entries(object).filter((entry): entry is [string, Value] => entry[1] !== undefined));

/** Converts plain data to a value, leaving out any field that is undefined. Fields keep their order. */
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

/** Returns the value under a string key. */
export function lookup(map: Mapping, key: string): Value | undefined {
  return map.entries.find(([candidate]) => candidate === key)?.[1];
}

/** Returns the value that a path of keys leads to, or null if there is none. */
export function valueAt(value: Value, path: readonly string[]): Value {
  return path.reduce<Value>(
    (inner, key) => (isType(inner, "map") ? (lookup(inner, key) ?? null) : null),
    value,
  );
}

/** Returns a copy of `root` with `value` at the end of a path of keys, in place of whatever was in the way. */
export function withValueAt(root: Value, [key, ...rest]: readonly string[], value: Value): Value {
  if (key === undefined) return value;
  const others = isType(root, "map") ? root.entries.filter(([name]) => name !== key) : [];
  return mapping([...others, [key, withValueAt(valueAt(root, [key]), rest, value)]]);
}

/** Names the kind of a value for an error message, as in "a list". */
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

/** Orders keys with numbers first, in numeric order, then other scalars, and strings last. */
function compareKeys(a: Value, b: Value): number {
  if (typeof a === "string") return typeof b === "string" ? compareText(a, b) : 1;
  if (typeof b === "string") return -1;
  return magnitude(a) - magnitude(b) || compareText(JSON.stringify(a), JSON.stringify(b));
}

function magnitude(key: Value): number {
  return isType(key, "int") || isType(key, "float") ? Number(key.text) : Number.MAX_VALUE;
}
