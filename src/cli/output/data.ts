/** This file prints JSON and YAML for programs to read. */

import { floatYaml } from "../../values/floats.ts";
import { dumpJson } from "../../values/json.ts";
import type { Value } from "../../values/value.ts";
import { toValue } from "../../values/value.ts";
import type { DataFormat } from "../flags/define-command.ts";
import { write } from "./streams.ts";

/** Prints plain data, and leaves out any field that is undefined. */
export async function printData(data: unknown, format: DataFormat): Promise<void> {
  if (format === "json") write("stdout", `${JSON.stringify(data)}\n`);
  else await printValue(toValue(data), format);
}

/** Prints a `Value`, which can hold what plain data cannot: floats that are whole, and integers of any size. */
export async function printValue(value: Value, format: DataFormat): Promise<void> {
  if (format === "json") {
    write("stdout", `${dumpJson(value)}\n`);
    return;
  }
  // The YAML writer is loaded only when it is needed, so that other commands start quickly.
  const { dumpJujuYaml } = await import("../../values/yaml-dump.ts");
  write("stdout", dumpJujuYaml(value, floatYaml));
}

/** Gives an object with an entry for each item. With no items it gives undefined, so that the field is left out. */
export function objectFrom<T, V>(
  items: readonly T[],
  entry: (item: T) => readonly [string, V],
): Record<string, V> | undefined {
  return items.length > 0 ? Object.fromEntries(items.map(entry)) : undefined;
}
