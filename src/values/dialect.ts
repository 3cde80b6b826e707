/**
 * A dialect holds everything in which format 1, format 2 and modern charms differ. No other code asks which of them a
 * charm is.
 */

import { Refusal } from "../base/errors.ts";
import { decodeDocument, decodeUtf8, quote } from "../base/text.ts";
import { floatYaml } from "./floats.ts";
import { dumpJson } from "./json.ts";
import { pythonStr } from "./python.ts";
import { isType, type Value } from "./value.ts";
import { dumpJujuYaml, dumpPyYaml } from "./yaml-dump.ts";
import { loadYaml, type YamlReading } from "./yaml-load.ts";

export const DIALECT_NAMES = ["1", "2", "modern"] as const;
export type DialectName = (typeof DIALECT_NAMES)[number];

export interface Dialect {
  /** Returns the value that the text after `key=` stands for. */
  parse(text: string): Value;
  /** Decodes the file in `key=@path`. It is absent in a dialect where `@` is an ordinary character. */
  readonly decodeFile?: (bytes: Buffer) => string;
  /** This says how a YAML file of settings or config is read. */
  readonly fileReading: Extract<YamlReading, "text" | "pyyaml">;
  /** Says whether writing this value removes its key. */
  deletes(value: Value): boolean;
  readonly repeatedKey: "last wins" | "refused";
  /** Returns the error message for an argument that is not `key=value`. */
  malformed(argument: string): string;
  /** `charmer set` either reads a value with `parse` and checks the result, or goes by the option's declared type. */
  readonly setBy: "dialect" | "declared type";

  /** Returns a stored relation value as this charm reads it, whoever wrote it. */
  received(value: Value): Value;
  /** Returns what `relation-get` and `config-get` print by default. */
  smart(value: Value): string;
  /** Returns what `--format json` prints. */
  json(value: Value): string;
  /** Returns what `--format yaml` prints. */
  yaml(value: Value): string;
  /** This says whether the tools have the flags, formats and variables that they had in 2012, such as `--format shell`. */
  readonly hasFormerTools: boolean;

  /** A failed relation hook halts either that relation alone or the whole unit. */
  readonly relationFailureHalts: "relation" | "unit";
  /** Returns the variables that hooks get in addition to the `common` ones. */
  extraEnvironment(common: Readonly<Record<string, string>>): Record<string, string>;
}

/** This maps the names that hook variables had in Ensemble, Python Juju and Juju 1 to their present names. */
const FORMER_NAMES = {
  JUJU_AGENT_SOCKET: "JUJU_AGENT_SOCKET_ADDRESS",
  JUJU_CLIENT_ID: "JUJU_CONTEXT_ID",
  JUJU_ENV_NAME: "JUJU_MODEL_NAME",
  JUJU_ENV_UUID: "JUJU_MODEL_UUID",
  ENSEMBLE_AGENT_SOCKET: "JUJU_AGENT_SOCKET_ADDRESS",
  ENSEMBLE_CLIENT_ID: "JUJU_CONTEXT_ID",
  ENSEMBLE_UNIT_NAME: "JUJU_UNIT_NAME",
  ENSEMBLE_RELATION: "JUJU_RELATION",
  ENSEMBLE_REMOTE_UNIT: "JUJU_REMOTE_UNIT",
} as const;

function formerEnvironment(format: string, common: Readonly<Record<string, string>>): Record<string, string> {
  const environment: Record<string, string> = { _JUJU_CHARM_FORMAT: format, JUJU_PYTHONPATH: "" };
  for (const [former, current] of Object.entries(FORMER_NAMES)) {
    if (common[current] !== undefined) environment[former] = common[current];
  }
  return environment;
}

/** Returns a value as format 2 prints it, without the final newline. */
export function format2Text(value: Value): string {
  return dumpPyYaml(value).replace(/\n$/, "");
}

/** Wraps a printer so that null prints nothing at all, as it does in every dialect. */
const unlessNull =
  (print: (value: Value) => string) =>
  (value: Value): string =>
    value === null ? "" : print(value);

/** Returns Juju's default output, which every dialect also uses outside `relation-get` and `config-get`. */
export function jujuSmart(value: Value): string {
  if (value === null || value === "") return "";
  if (typeof value === "string" || typeof value === "boolean") return `${pythonStr(value)}\n`;
  if (isType(value, "list") && value.items.every((item) => typeof item === "string")) {
    return value.items.map((item) => `${item}\n`).join("");
  }
  return dumpJujuYaml(value);
}

const sharedByFormats1And2 = {
  repeatedKey: "last wins",
  malformed: (argument) => `Expected \`option=value\`. Found \`${argument}\``,
  setBy: "dialect",
  received: (value) => value,
  json: (value) => `${dumpJson(value)}\n`,
  yaml: unlessNull((value) => dumpJujuYaml(value, floatYaml)),
  hasFormerTools: true,
  relationFailureHalts: "relation",
} as const satisfies Partial<Dialect>;

export const DIALECTS: Readonly<Record<DialectName, Dialect>> = {
  1: {
    ...sharedByFormats1And2,
    parse: (text) => text,
    decodeFile: decodeUtf8,
    fileReading: "text",
    deletes: (value) => value === null || (typeof value === "string" && /^[ \t-\r]*$/.test(value)),
    smart: unlessNull((value) => `${pythonStr(value)}\n`),
    extraEnvironment: (common) => formerEnvironment("1", common),
  },
  2: {
    ...sharedByFormats1And2,
    parse(text) {
      try {
        return loadYaml(text, "pyyaml");
      } catch {
        throw new Refusal("Invalid YAML value");
      }
    },
    decodeFile: decodeDocument,
    fileReading: "pyyaml",
    deletes: (value) => value === null,
    smart: unlessNull(dumpPyYaml),
    extraEnvironment: (common) => formerEnvironment("2", common),
  },
  modern: {
    parse: (text) => text,
    fileReading: "text",
    deletes: (value) => value === null || value === "",
    repeatedKey: "refused",
    malformed: (argument) => `expected "key=value", got ${quote(argument)}`,
    setBy: "declared type",
    received: (value) => (typeof value === "string" ? value : format2Text(value)),
    smart: jujuSmart,
    json: (value) => `${dumpJson(value, String)}\n`,
    yaml: unlessNull(dumpJujuYaml),
    hasFormerTools: false,
    relationFailureHalts: "unit",
    extraEnvironment: () => ({}),
  },
};
