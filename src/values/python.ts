/** This file prints values as Python 2 did after a trip through JSON, because format 1 charms parse that text. */

import { compareText } from "../base/text.ts";
import { floatRepr, floatStr } from "./floats.ts";
import { jsonKey } from "./json.ts";
import type { Value } from "./value.ts";

/** Returns Python's `str(value)`, except that text outside ASCII is kept where Python 2 would have crashed. */
export function pythonStr(value: Value): string {
  if (typeof value === "string") return value;
  if (value === null || typeof value === "boolean") return repr(value);
  switch (value.type) {
    case "int":
    case "date":
      return value.text;
    case "float":
      return floatStr(Number(value.text));
    case "bytes":
      return value.base64;
    case "list":
    case "map":
      return repr(value);
  }
}

function repr(value: Value): string {
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value === "string") return unicodeRepr(value);
  switch (value.type) {
    case "int": {
      const number = BigInt(value.text);
      return BigInt.asIntN(64, number) === number ? value.text : `${value.text}L`;
    }
    case "float":
      return floatRepr(Number(value.text));
    case "date":
    case "bytes":
      return unicodeRepr(pythonStr(value));
    case "list":
      return `[${value.items.map(repr).join(", ")}]`;
    case "map": {
      const entries = value.entries.map(([key, item]) => [jsonKey(key), item] as const);
      entries.sort(([a], [b]) => compareText(a, b));
      return `{${entries.map(([key, item]) => `${unicodeRepr(key)}: ${repr(item)}`).join(", ")}}`;
    }
  }
}

const ESCAPES: Readonly<Record<string, string>> = { "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

function unicodeRepr(text: string): string {
  const mark = text.includes("'") && !text.includes('"') ? '"' : "'";
  const body = text.replace(/[^ -~]|\\/gu, (character) => {
    const code = character.codePointAt(0) ?? 0;
    const [prefix, width] = code < 0x100 ? ["x", 2] : code < 0x10000 ? ["u", 4] : ["U", 8];
    return ESCAPES[character] ?? `\\${prefix}${code.toString(16).padStart(width, "0")}`;
  });
  return `u${mark}${body.replaceAll(mark, `\\${mark}`)}${mark}`;
}
