/** Printing for programs. */
import { floatYaml } from "../values/floats.ts";
import { dumpJson } from "../values/json.ts";
import { float, int, list, type Value } from "../values/value.ts";
import type { DataFormat } from "./definition.ts";

/** Prints plain data, less any field that is undefined. */
export async function printData(data: unknown, format: DataFormat): Promise<void> {
  if (format === "json") process.stdout.write(`${JSON.stringify(data)}\n`);
  else await printValue(toValue(data), format);
}

/** For what plain data cannot hold: floats that are whole, and integers of any size. */
export async function printValue(value: Value, format: DataFormat): Promise<void> {
  if (format === "json") {
    process.stdout.write(`${dumpJson(value)}\n`);
    return;
  }
  // Loaded only when needed, to keep other commands quick to start.
  const { dumpJujuYaml } = await import("../values/yaml-dump.ts");
  process.stdout.write(dumpJujuYaml(value, floatYaml));
}

/** Fields keep their order, which was chosen for reading. */
function toValue(data: unknown): Value {
  if (typeof data === "number") return Number.isSafeInteger(data) ? int(data) : float(data);
  if (typeof data !== "object" || data === null) return data as Value;
  if (Array.isArray(data)) return list(data.map(toValue));
  const present = Object.entries(data).filter(([, item]) => item !== undefined);
  return { type: "map", entries: present.map(([key, item]) => [key, toValue(item)]) };
}

/** An object with an entry for each item, or undefined for no items, so that the field is left out. */
export function keyed<T, V>(
  items: readonly T[],
  entry: (item: T) => readonly [string, V],
): Record<string, V> | undefined {
  return items.length > 0 ? Object.fromEntries(items.map(entry)) : undefined;
}
