/** What a user's words and files mean for a charm's options. Every function gives a bag of changes. */
import { parseAssignments, type ReadFile, settingsFrom } from "../values/assignments.ts";
import { type Bag, bagOf, valueIn } from "../values/bag.ts";
import { DIALECTS, type Dialect, format2Text } from "../values/dialect.ts";
import { jsonKey } from "../values/json.ts";
import { Refusal, within } from "../values/refusal.ts";
import { decodeDocument, decodeUtf8, quote } from "../values/text.ts";
import { isType, kindOf, lookup, type Value } from "../values/value.ts";
import { loadYaml, type YamlReading } from "../values/yaml-load.ts";
import { type Option, TYPES } from "./options.ts";

export interface ConfigTarget {
  readonly application: string;
  readonly options: readonly Option[];
}

export interface ConfigInput {
  /** Paths of YAML files. Later ones override earlier ones, and `words` override all. */
  readonly files: readonly string[];
  /** `key=value` and `key=@path`. */
  readonly words: readonly string[];
  readonly read: ReadFile;
}

/** Every option with its value: the user's, else the default, else null. */
export function effectiveConfig(options: readonly Option[], chosen: Bag): Bag {
  const values = new Map(chosen);
  return bagOf(options.map((option) => [option.name, values.get(option.name) ?? option.default]));
}

export function optionNamed({ application, options }: ConfigTarget, name: string): Option {
  const option = options.find((candidate) => candidate.name === name);
  if (option) return option;
  const known = options.length
    ? `its options are ${options.map((each) => each.name).join(", ")}`
    : "it has none";
  throw new Refusal(`unknown option ${quote(name)} for ${application}; ${known}`);
}

/** Text as it was typed, even when empty, with `@path` for a file's. */
const VERBATIM: Dialect = { ...DIALECTS.modern, decodeFile: decodeUtf8, deletes: (value) => value === null };

/** As `charmer config` and `deploy --config` read: by each option's declared type. */
export async function changesByType(target: ConfigTarget, input: ConfigInput): Promise<Bag> {
  const convert = (name: string, text: Value, typed: Value): Bag[number] => {
    const { noun, fromText, fromValue } = TYPES[optionNamed(target, name).type];
    if (text === null) return [name, null];
    const value = fromValue(typed) ?? (typeof text === "string" ? fromText(text) : undefined);
    if (value !== undefined) return [name, value];
    throw new Refusal(
      `option ${quote(name)} takes ${noun}, not ${typeof text === "string" ? quote(text) : kindOf(text)}`,
    );
  };
  const fromFiles = await readFiles(target, input, (load) => {
    // Read twice, so that `1.10` keeps its spelling for a string option and `yes` suits a boolean.
    const typed = entriesOf(load("juju"));
    return entriesOf(load("text")).map(([name, text]) => convert(name, text, valueIn(typed, name)));
  });
  const fromWords = await parseAssignments(input.words, VERBATIM, input.read);
  return bagOf([...fromFiles, ...fromWords.map(([name, text]) => convert(name, text, text))]);
}

/** As `charmer set` reads: in the charm's own format. */
export async function changesByDialect(
  target: ConfigTarget,
  input: ConfigInput,
  dialect: Dialect,
): Promise<Bag> {
  if (dialect.setBy === "declared type") return changesByType(target, input);
  const fromFiles = await readFiles(target, input, (load) =>
    settingsFrom(load(dialect.fileReading), dialect),
  );
  const fromWords = await parseAssignments(input.words, dialect, input.read);
  const onlyText = dialect.fileReading === "text";

  return bagOf([...fromFiles, ...fromWords]).map(([name, value]) => {
    const { type } = optionNamed(target, name);
    // Where every value is text, an int option takes digits, and they are stored as text.
    const digits = onlyText && type === "int" && typeof value === "string" && TYPES.int.fromText(value);
    const checked = value === null || digits ? value : TYPES[type].fromValue(value);
    if (checked !== undefined) return [name, checked];
    const hint = onlyText
      ? `; this charm's format sets only text, so use: charmer config ${target.application} ${name}=…`
      : "";
    throw new Refusal(`Invalid value for ${name}: ${format2Text(value)}${type === "int" ? "" : hint}`);
  });
}

function entriesOf(settings: Value): Bag {
  if (settings === null) return [];
  if (!isType(settings, "map")) throw new Refusal(`expected a map of settings, found ${kindOf(settings)}`);
  return settings.entries.map(([key, value]) => [jsonKey(key), value]);
}

/** A file holds the settings under the application's name, or nothing but the settings. */
async function readFiles(
  { application, options }: ConfigTarget,
  input: ConfigInput,
  interpret: (load: (reading: YamlReading) => Value) => Bag,
): Promise<Bag> {
  const settingsIn = (document: Value): Value => {
    if (!isType(document, "map")) return document;
    const section = lookup(document, application);
    const isOption = (key: Value): boolean => options.some((option) => option.name === key);
    if (section !== undefined && (isType(section, "map") || !isOption(application))) return section;
    const sections = document.entries.filter(([key, value]) => isType(value, "map") && !isOption(key));
    if (sections.length === 0) return document;
    const names = sections.map(([key]) => jsonKey(key)).join(", ");
    throw new Refusal(`it has settings for ${names}, and none for ${application}`);
  };
  const changes: Bag[] = [];
  for (const path of input.files) {
    const bytes = await input.read(path);
    const load = (reading: YamlReading): Value => settingsIn(loadYaml(decodeDocument(bytes), reading));
    changes.push(within(path, () => interpret(load)));
  }
  return changes.flat();
}
