/**
 * This file turns a user's arguments and files into changes to a charm's or a model's config, or an action's
 * parameters.
 */

import { Refusal, withErrorPrefix } from "../../base/errors.ts";
import { decodeDocument, decodeUtf8, quote } from "../../base/text.ts";
import { bagFromDocument, parseAssignments, type ReadFile } from "../../values/assignments.ts";
import { type Bag, bagOf, valueIn } from "../../values/bag.ts";
import { DIALECTS, type Dialect, format2Text } from "../../values/dialect.ts";
import { jsonKey } from "../../values/json.ts";
import { isType, kindOf, lookup, mapping, type Value, valueAt, withValueAt } from "../../values/value.ts";
import { loadYaml, type YamlReading } from "../../values/yaml-load.ts";
import type { OptionType } from "../spec/options.ts";
import { OPTION_TYPES, type Option } from "../spec/options.ts";
import type { CharmSpec } from "../spec/read-charm.ts";

export interface ConfigTarget {
  readonly application: string;
  readonly options: readonly Option[];
}

export interface ConfigInput {
  /** These are paths of YAML files. Later ones override earlier ones, and `words` override them all. */
  readonly files: readonly string[];
  /** Each word has the form `key=value` or `key=@path`. */
  readonly words: readonly string[];
  readonly read: ReadFile;
}

const TRUST: Option = { name: "trust", type: "boolean", description: "", default: false };

/** Returns every option with its value, which is the user's, or else the default, or else null. */
export function effectiveConfig(options: readonly Option[], chosen: Bag): Bag {
  const values = new Map(chosen);
  return bagOf(options.map((option) => [option.name, values.get(option.name) ?? option.default]));
}

/** Splits the user's values into those that the charm `to` can take over from `from`, and those that it cannot. */
export function carryOverConfig(chosen: Bag, from: CharmSpec, to: CharmSpec): { kept: Bag; dropped: Bag } {
  const typeIn = (charm: CharmSpec, name: string): OptionType | undefined =>
    charm.options.find((option) => option.name === name)?.type;
  const kept = chosen.flatMap(([name, value]): Bag => {
    const [before, after] = [typeIn(from, name), typeIn(to, name)];
    if (!after) return [];
    if (before === after && from.dialect === to.dialect) return [[name, value]];
    // Format 1 stores an integer as its digits.
    const typed =
      before === "int" && typeof value === "string" ? (OPTION_TYPES.int.fromText(value) ?? null) : value;
    const fitted = OPTION_TYPES[after].fromValue(typed);
    return fitted === undefined ? [] : [[name, fitted]];
  });
  return { kept, dropped: chosen.filter(([name]) => valueIn(kept, name) === null) };
}

export function optionNamed({ application, options }: ConfigTarget, name: string): Option {
  const option = options.find((candidate) => candidate.name === name);
  if (option) return option;
  const names = options.flatMap((each) => (each === TRUST ? [] : each.name));
  const known = names.length ? `its options are ${names.join(", ")}` : "it has none";
  throw new Refusal(`unknown option ${quote(name)} for ${application}; ${known}`);
}

/** This dialect keeps text as it was typed, even when it is empty, and reads `@path` as the text of that file. */
const VERBATIM: Dialect = { ...DIALECTS.modern, decodeFile: decodeUtf8, deletes: (value) => value === null };

/** Returns an option's value, given how it was spelled and how YAML typed it. A null value resets the option. */
export function optionValue(target: ConfigTarget, name: string, text: Value, typed: Value): Value {
  const { noun, fromText, fromValue } = OPTION_TYPES[optionNamed(target, name).type];
  if (text === null) return null;
  const value = fromValue(typed) ?? (typeof text === "string" ? fromText(text) : undefined);
  if (value !== undefined) return value;
  throw new Refusal(
    `option ${quote(name)} takes ${noun}, not ${typeof text === "string" ? quote(text) : kindOf(text)}`,
  );
}

/** Reads changes by each option's declared type, as `charmer config` and `deploy --config` do. */
export async function changesByType(target: ConfigTarget, input: ConfigInput): Promise<Bag> {
  const convert = (name: string, text: Value, typed: Value): Bag[number] => [
    name,
    optionValue(target, name, text, typed),
  ];
  const fromFiles = await readFiles(target, input, (load) => {
    // The file is read twice, so that `1.10` keeps its spelling for a string option and `yes` suits a boolean.
    const typed = entriesOf(load("juju"));
    return entriesOf(load("text")).map(([name, text]) => convert(name, text, valueIn(typed, name)));
  });
  const fromWords = await parseAssignments(input.words, VERBATIM, input.read);
  return bagOf([...fromFiles, ...fromWords.map(([name, text]) => convert(name, text, text))]);
}

/** Reads changes in the charm's own format, as `charmer set` does. */
export async function changesByDialect(
  target: ConfigTarget,
  input: ConfigInput,
  dialect: Dialect,
): Promise<Bag> {
  if (dialect.setBy === "declared type") return changesByType(target, input);
  const onlyText = dialect.fileReading === "text";
  // A file keeps its types even where an argument is always text.
  const typed = onlyText ? await changesByType(target, { ...input, words: [] }) : undefined;
  const fromFiles =
    typed?.map(([name, value]): Bag[number] => [name, dialect.deletes(value) ? null : value]) ??
    (await readFiles(target, input, (load) => bagFromDocument(load(dialect.fileReading), dialect)));
  const fromWords = await parseAssignments(input.words, dialect, input.read);

  return bagOf([...fromFiles, ...fromWords]).map(([name, value]) => {
    const { type } = optionNamed(target, name);
    // Where every value is text, an int option takes digits, and they are stored as text.
    const digits =
      onlyText && type === "int" && typeof value === "string" && OPTION_TYPES.int.fromText(value);
    const checked = value === null || digits ? value : OPTION_TYPES[type].fromValue(value);
    if (checked !== undefined) return [name, checked];
    const hint = onlyText
      ? `; this charm's format sets only text, so use: charmer config ${target.application} ${name}=…`
      : "";
    throw new Refusal(`Invalid value for ${name}: ${format2Text(value)}${type === "int" ? "" : hint}`);
  });
}

/** Reads changes as plain text, for a model's config, whose keys no charm declares. */
export async function textChanges(input: ConfigInput): Promise<Bag> {
  const fromFiles = await eachFile(input, (text) =>
    bagFromDocument(withoutSources(loadYaml(text, "text")), VERBATIM),
  );
  return bagOf([...fromFiles, ...(await parseAssignments(input.words, VERBATIM, input.read))]);
}

/** `model-config` and `model-defaults` print each value with its source, and take that back. A default is then a default again. */
function withoutSources(document: Value): Value {
  const plain = (entry: Value): Value => {
    if (isType(entry, "map") && entry.entries.every(([key]) => key === "default" || key === "controller"))
      return valueAt(entry, ["controller"]);
    const [value, source] = ["value", "source"].map(
      (key) => valueAt(entry, [key]) ?? valueAt(entry, [key[0]?.toUpperCase() + key.slice(1)]),
    );
    return source === null ? entry : source === "default" ? null : (value ?? null);
  };
  return isType(document, "map")
    ? mapping(document.entries.map(([key, entry]) => [key, plain(entry)]))
    : document;
}

/** Reads an action's parameters. A dotted key reaches into maps, and a value is YAML unless `asText` is set. */
export async function actionParams(input: ConfigInput, asText: boolean): Promise<Value> {
  const fromFiles = await eachFile(input, (text) => entriesOf(loadYaml(text, "juju")));
  const parse = (text: string): Value => (asText || text === "" ? text : loadYaml(text, "juju"));
  const fromWords = await parseAssignments(
    input.words,
    { ...DIALECTS.modern, parse, deletes: () => false },
    input.read,
  );
  return fromWords.reduce<Value>(
    (params, [key, value]) => withValueAt(params, key.split("."), value),
    mapping(bagOf(fromFiles)),
  );
}

async function eachFile({ files, read }: ConfigInput, interpret: (text: string) => Bag): Promise<Bag> {
  const changes: Bag[] = [];
  for (const path of files) {
    const bytes = await read(path);
    changes.push(withErrorPrefix(path, () => interpret(decodeDocument(bytes))));
  }
  return changes.flat();
}

function entriesOf(document: Value): Bag {
  if (document === null) return [];
  if (!isType(document, "map")) throw new Refusal(`expected a map of settings, found ${kindOf(document)}`);
  return document.entries.map(([key, value]) => [jsonKey(key), value]);
}

/** Reads the config files. Each holds its values either under the application's name or at its top level. */
function readFiles(
  { application, options }: ConfigTarget,
  input: ConfigInput,
  interpret: (load: (reading: YamlReading) => Value) => Bag,
): Promise<Bag> {
  const configIn = (document: Value): Value => {
    if (!isType(document, "map")) return document;
    const listed = lookup(document, "settings");
    // This is what `charmer config` prints, for whichever application.
    if (isType(listed, "map") && typeof lookup(document, "application") === "string")
      return mapping(listed.entries.map(([name, option]) => [name, valueAt(option, ["value"])]));
    const section = lookup(document, application);
    const isOption = (key: Value): boolean => options.some((option) => option.name === key);
    if (section !== undefined && (isType(section, "map") || !isOption(application))) return section;
    const sections = document.entries.filter(([key, value]) => isType(value, "map") && !isOption(key));
    if (sections.length === 0) return document;
    const names = sections.map(([key]) => jsonKey(key)).join(", ");
    throw new Refusal(`it has settings for ${names}, and none for ${application}`);
  };
  return eachFile(input, (text) => interpret((reading) => configIn(loadYaml(text, reading))));
}

/** Juju lets `trust` be set as if it were an option. A charm's own option of that name comes first. */
export function withTrustOption(options: readonly Option[]): readonly Option[] {
  return options.some(({ name }) => name === "trust") ? options : [...options, TRUST];
}

/** Takes out of changes what `withTrustOption` has let in. */
export function splitTrust(
  options: readonly Option[],
  changes: Bag,
): { config: Bag; trust: boolean | undefined } {
  const trust = withTrustOption(options) === options ? undefined : changes.find(([name]) => name === "trust");
  return { config: changes.filter((change) => change !== trust), trust: trust && trust[1] === true };
}
