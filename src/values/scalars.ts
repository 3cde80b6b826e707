/** These rules say what unquoted YAML text means. Charms meet two readers that disagree: PyYAML's and Juju's. */
import { Refusal } from "../base/errors.ts";
import { float, int, type Timestamp, type Value } from "./value.ts";

/** Text that matches `pattern` is of this YAML type, and `read` gives its value. */
export interface ScalarRule {
  readonly tag: "null" | "bool" | "int" | "float" | "timestamp";
  readonly pattern: RegExp;
  read(text: string): Value;
}

const anyOf = (...forms: RegExp[]): RegExp =>
  new RegExp(`^(?:${forms.map((form) => form.source).join("|")})$`);

const BOOLEAN_WORDS = /yes|Yes|YES|no|No|NO|true|True|TRUE|false|False|FALSE|on|On|ON|off|Off|OFF/;
const NOT_FINITE = /[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)/;
const BINARY_OCTAL_OR_DECIMAL = /[-+]?(?:0b[01_]+|0[0-7_]*|[1-9][\d_]*)/;
const DATE_AND_TIME =
  /(\d{4})-(\d\d?)-(\d\d?)(?:[Tt]|[ \t]+)(\d\d?):(\d\d):(\d\d)(?:\.(\d*))?(?:[ \t]*(?:Z|([-+])(\d\d?)(?::(\d\d))?))?/;

export const NULL_RULE: ScalarRule = { tag: "null", pattern: /^(?:~|null|Null|NULL|)$/, read: () => null };

export const PYYAML_RULES: readonly ScalarRule[] = [
  NULL_RULE,
  { tag: "bool", pattern: anyOf(BOOLEAN_WORDS), read: readBoolean },
  {
    tag: "int",
    pattern: anyOf(BINARY_OCTAL_OR_DECIMAL, /[-+]?0x[\da-fA-F_]+/, /[-+]?[1-9][\d_]*(?::[0-5]?\d)+/),
    read: readInt,
  },
  {
    tag: "float",
    pattern: anyOf(
      /(?:[-+]?\d[\d_]*\.[\d_]*|\.\d[\d_]*)(?:[eE][-+]\d+)?/,
      /[-+]?\d[\d_]*(?::[0-5]?\d)+\.[\d_]*/,
      NOT_FINITE,
    ),
    read: readFloat,
  },
  { tag: "timestamp", pattern: anyOf(/\d{4}-\d\d-\d\d/, DATE_AND_TIME), read: readTimestamp },
];

/** Unlike PyYAML, Juju also takes `y`, `n`, `0o17` and `1e3`, and leaves dates and base 60 as strings. */
export const JUJU_RULES: readonly ScalarRule[] = [
  NULL_RULE,
  { tag: "bool", pattern: anyOf(BOOLEAN_WORDS, /[yYnN]/), read: readBoolean },
  { tag: "int", pattern: anyOf(BINARY_OCTAL_OR_DECIMAL, /[-+]?(?:0x[\da-fA-F_]+|0o[0-7_]+)/), read: readInt },
  {
    tag: "float",
    pattern: anyOf(
      /[-+]?(?:\d[\d_]*\.[\d_]*|\.\d[\d_]*)(?:[eE][-+]?\d+)?/,
      /[-+]?\d+[eE][-+]?\d+/,
      NOT_FINITE,
    ),
    read: readFloat,
  },
];

function readBoolean(text: string): boolean {
  return /^(?:y|yes|true|on)$/i.test(text);
}

function unsigned(text: string): string {
  return text.replace(/^[-+]|_/g, "");
}

function readInt(text: string): Value {
  const digits = unsigned(text).replace(/^0(?=\d)/, "0o");
  if (/^0[box]$/.test(digits)) throw new Refusal(`${text} has no digits`);
  const size = digits.split(":").reduce((sum, part) => sum * 60n + BigInt(part), 0n);
  return int(text.startsWith("-") ? -size : size);
}

function readFloat(text: string): Value {
  const parts = unsigned(text).replace(/\.inf/i, "Infinity").split(":");
  const size = parts.reduce((sum, part) => sum * 60 + Number(part), 0);
  return float(text.startsWith("-") ? -size : size);
}

function readTimestamp(text: string): Timestamp {
  const parts = DATE_AND_TIME.exec(text);
  if (!parts) {
    instant(`${text}T00:00:00`, text);
    return { type: "date", text };
  }
  const [month, day, hour, minute, second] = parts.slice(2, 7).map((part) => part.padStart(2, "0"));
  const [fraction = "", sign, zoneHours = "0", zoneMinutes = "0"] = parts.slice(7);
  const local = instant(`${parts[1]}-${month}-${day}T${hour}:${minute}:${second}`, text);
  const offset = (sign === "-" ? -1 : 1) * (Number(zoneHours) * 60 + Number(zoneMinutes)) * 60_000;
  const utc = new Date(local - offset).toISOString().slice(0, 19).replace("T", " ");
  const microseconds = fraction.slice(0, 6).padEnd(6, "0");
  return { type: "date", text: Number(microseconds) ? `${utc}.${microseconds}` : utc };
}

/**
 * Returns the milliseconds since 1970, and refuses an impossible date. `Date` alone would take 30 February for a day in
 * March.
 */
function instant(iso: string, source: string): number {
  const time = Date.parse(`${iso}Z`);
  if (Number.isNaN(time) || !new Date(time).toISOString().startsWith(iso)) {
    throw new Refusal(`${source} is not a date in the calendar`);
  }
  return time;
}
