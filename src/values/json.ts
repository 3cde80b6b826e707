import { floatRepr, floatYaml } from "./floats.ts";
import type { Value } from "./value.ts";

/**
 * Writes a value as one line of JSON. Integers keep all their digits. What JSON lacks becomes a string: a date becomes
 * its text, bytes become base64, and infinity and NaN take their YAML spelling.
 */
export function dumpJson(value: Value, spellFloat: (number: number) => string = floatRepr): string {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const dump = (part: Value): string => dumpJson(part, spellFloat);
  switch (value.type) {
    case "int":
      return value.text;
    case "float": {
      const number = Number(value.text);
      return Number.isFinite(number) ? spellFloat(number) : dump(floatYaml(number));
    }
    case "date":
      return dump(value.text);
    case "bytes":
      return dump(value.base64);
    case "list":
      return `[${value.items.map(dump).join(",")}]`;
    case "map":
      return `{${value.entries.map(([key, item]) => `${dump(jsonKey(key))}:${dump(item)}`).join(",")}}`;
  }
}

/** Returns the string that a scalar becomes as the key of a JSON object. */
export function jsonKey(key: Value): string {
  if (typeof key === "string") return key;
  const text = dumpJson(key);
  return text.startsWith('"') ? text.slice(1, -1) : text;
}
