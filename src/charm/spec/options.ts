/** This file reads config.yaml, and defines the values that each type of option takes. */
import { float, int, isType, type Value } from "../../values/value.ts";
import type { Field } from "./field.ts";

export type OptionType = keyof typeof OPTION_TYPES;

export interface Option {
  readonly name: string;
  readonly type: OptionType;
  readonly description: string;
  /** The default is null when the option starts unset, which differs from `""`. */
  readonly default: Value;
}

/** These rules convert values to one type of option. Each conversion returns undefined for what does not fit. */
interface TypeRules {
  readonly noun: string;
  /** Converts a value that already has a type. */
  fromValue(value: Value): Value | undefined;
  /** Converts text that a user typed. */
  fromText(text: string): Value | undefined;
}

const int64 = (number: bigint): Value | undefined =>
  BigInt.asIntN(64, number) === number ? int(number) : undefined;
const secretUri = (value: Value): Value | undefined =>
  typeof value === "string" && (value === "" || value.startsWith("secret:")) ? value : undefined;

export const OPTION_TYPES = {
  string: {
    noun: "a string",
    fromValue: (value) => (typeof value === "string" ? value : undefined),
    fromText: (text) => text,
  },
  int: {
    noun: "an integer of at most 64 bits",
    fromValue: (value) => (isType(value, "int") ? int64(BigInt(value.text)) : undefined),
    fromText: (text) => (/^[-+]?\d+$/.test(text) ? int64(BigInt(text)) : undefined),
  },
  float: {
    noun: "a number",
    fromValue: (value) =>
      isType(value, "float") || isType(value, "int") ? float(Number(value.text)) : undefined,
    fromText: (text) =>
      /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i.test(text) ? float(Number(text)) : undefined,
  },
  boolean: {
    noun: "true or false",
    fromValue: (value) => (typeof value === "boolean" ? value : undefined),
    fromText: (text) =>
      /^(?:[01tTfF]|true|True|TRUE|false|False|FALSE)$/.test(text) ? /^[1tT]/.test(text) : undefined,
  },
  secret: { noun: 'a "secret:" URI', fromValue: secretUri, fromText: secretUri },
} as const satisfies Record<string, TypeRules>;

export function parseOptions(root: Field): Option[] {
  if (root.value === null) root.refuse('the file is empty; write "options: {}" or delete it');
  const section = root.at("options");
  if (section.value === undefined) section.expected("a map of options");
  return (section.ifSet()?.entries() ?? []).map(([name, field]) => {
    if (field.value === null) return { name, type: "string", description: "", default: null };
    const type = parseType(field.at("type"));
    const description = field.at("description").ifSet()?.string() ?? "";
    return { name, type, description, default: parseDefault(field.at("default"), type) };
  });
}

function parseType(field: Field): OptionType {
  // The first charms wrote `str`.
  if (!field.ifSet() || field.value === "str") return "string";
  return field.oneOf(Object.keys(OPTION_TYPES) as OptionType[]);
}

function parseDefault(field: Field, type: OptionType): Value {
  const { value = null } = field;
  if (value === null) return null;
  const hint = type === "string" ? " (put it in quotes)" : "";
  return (
    OPTION_TYPES[type].fromValue(value) ??
    quotedDefault(value, type) ??
    field.expected(OPTION_TYPES[type].noun + hint)
  );
}

/** A boolean's or an integer's default may be quoted, and the integer may then be hexadecimal or octal. */
function quotedDefault(value: Value, type: OptionType): Value | undefined {
  if (typeof value !== "string") return undefined;
  if (type === "boolean") return OPTION_TYPES.boolean.fromText(value);
  const [, sign, digits] = /^([-+]?)(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.exec(value) ?? [];
  if (type !== "int" || digits === undefined) return undefined;
  return int64(BigInt(digits.replace(/^0(?=\d)/, "0o")) * (sign === "-" ? -1n : 1n));
}
