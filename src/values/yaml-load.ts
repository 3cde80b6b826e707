/** This file reads YAML text into values. js-yaml parses the text, and the tags here decide what each node means. */
import {
  defineMappingTag,
  defineScalarTag,
  defineSequenceTag,
  loadAll,
  mergeTag,
  NOT_RESOLVED,
  Schema,
  strTag,
  type TagDefinition,
  YAMLException,
} from "js-yaml";
import { causeOf, Refusal } from "../base/errors.ts";
import { JUJU_RULES, NULL_RULE, PYYAML_RULES, type ScalarRule } from "./scalars.ts";
import { float, isType, type List, list, type MapEntry, type Mapping, mapping, type Value } from "./value.ts";

/**
 * A reading decides what unquoted scalars mean:
 * - `pyyaml` reads as PyYAML's safe loader does.
 * - `juju` reads as Juju reads charm files. Keys stay as they were written.
 * - `text` leaves every scalar but null as it was written.
 */
export type YamlReading = "pyyaml" | "juju" | "text";

/** A few lines of aliases can stand for gigabytes, so these limits bound how much a document may grow and nest. */
const MAX_EXPANSION = 16 * 1024 * 1024;
const MAX_DEPTH = 100;
const MAX_CHARACTERS = 32 * 1024 * 1024;
const MAX_MARKS = 1_000_000;

/** Returns the one document in `text`, or null if the text is empty. When a key is repeated, the last value wins. */
export function loadYaml(text: string, reading: YamlReading): Value {
  const documents = loadYamlDocuments(text, reading);
  if (documents.length > 1) throw new Refusal(`expected one YAML document, found ${documents.length}`);
  return documents[0] ?? null;
}

export function loadYamlDocuments(text: string, reading: YamlReading): Value[] {
  checkTextSize(text);
  let documents: unknown[];
  try {
    documents = loadLeniently(text, reading);
  } catch (error) {
    if (!(error instanceof YAMLException)) throw new Refusal(causeOf(error));
    throw new Refusal(
      error.mark
        ? `line ${error.mark.line + 1}: ${likelyCause(text, error.mark.line) ?? error.reason}`
        : error.reason,
    );
  }
  const values = documents.map((document) => valueOfNode(document ?? null));
  if (text.includes("*")) checkExpansion(list(values), 2 * text.length + MAX_EXPANSION);
  return values;
}

/** The text is parsed again for each line that has to be indented, so this bounds the characters that are parsed in all. */
const MAX_REPARSED = 8 * 1024 * 1024;

/**
 * Juju and PyYAML take any indentation inside brackets and quotes, where it means nothing. js-yaml keeps to the standard,
 * so each line that it objects to is indented further.
 */
function loadLeniently(original: string, reading: YamlReading): unknown[] {
  let firstError: unknown;
  for (let text = original, parsed = 0; ; parsed += text.length) {
    try {
      return loadAll(text, { schema: SCHEMAS[reading], json: true, maxDepth: MAX_DEPTH });
    } catch (error) {
      // A bracket or a quote that is never closed is best found where the first error is.
      firstError ??= error;
      const mark = error instanceof YAMLException && error.reason === "deficient indentation" && error.mark;
      if (!mark || parsed > MAX_REPARSED || text.slice(mark.position).trim() === "") throw firstError;
      const start = mark.position - mark.column;
      text = text.slice(0, start) + " ".repeat(Math.max(32, mark.column)) + text.slice(start);
    }
  }
}

/** Recognises the common slips near a line, since the parser's own message would not point to it. */
function likelyCause(text: string, line: number): string | undefined {
  const near = text
    .split("\n", line + 1)
    .slice(-2)
    .join("\n");
  if (/^[ -]*\u00a0|:\u00a0/m.test(near))
    return "there is a no-break space (U+00A0) where YAML needs a plain one";
  const [, key] =
    /^[ -]*([\w.-]+): +[^\s"'[{|>&*!#][^#]*:(?: |\r?$)/.exec(near.split("\n").at(-1) ?? "") ?? [];
  if (key) return `the value of ${key} has a colon in it, so put it in quotes`;
  return /^```/m.test(near) ? "a Markdown code fence (```) is not YAML" : undefined;
}

/** This holds a typed scalar along with its spelling, in case the scalar turns out to be a key. */
class Spelled {
  constructor(
    readonly text: string,
    readonly value: Value,
  ) {}
}

function valueOfNode(node: unknown): Value {
  return node instanceof Spelled ? node.value : (node as Value);
}

export const yamlTag = (name: string): string => `tag:yaml.org,2002:${name}`;
const loadOnly = (): boolean => false;

function scalarTag(rule: ScalarRule): TagDefinition {
  return defineScalarTag(yamlTag(rule.tag), {
    implicit: true,
    identify: loadOnly,
    resolve(text, explicit) {
      if (rule.pattern.test(text)) return new Spelled(text, rule.read(text));
      // `!!float 1` is a float, although a bare `1` is not.
      const isNumber = explicit && rule.tag === "float" && /^[-+]?\d+(?:[eE][-+]?\d+)?$/.test(text);
      return isNumber ? new Spelled(text, float(Number(text))) : NOT_RESOLVED;
    },
  });
}

const binaryTag = defineScalarTag(yamlTag("binary"), {
  identify: loadOnly,
  resolve(text) {
    if (!/^[\sA-Za-z\d+/=]*$/.test(text)) return NOT_RESOLVED;
    return new Spelled(text, { type: "bytes", base64: Buffer.from(text, "base64").toString("base64") });
  },
});

function listTag(name: string): TagDefinition {
  return defineSequenceTag<Value[], List>(yamlTag(name), {
    identify: loadOnly,
    create: () => [],
    addItem: (items, node) => void items.push(valueOfNode(node)),
    finalize: list,
  });
}

function mapTag(name: string, keyOf: (node: unknown) => Value): TagDefinition {
  const identity = (node: unknown): string => JSON.stringify(keyOf(node));
  return defineMappingTag<Map<string, MapEntry>, Mapping>(yamlTag(name), {
    identify: loadOnly,
    create: () => new Map(),
    addPair(entries, node, value) {
      const key = keyOf(node);
      if (isCollection(key)) return "a list or a map cannot be a key";
      entries.set(identity(key), [key, valueOfNode(value)]);
      return "";
    },
    has: (entries, node) => !isCollection(keyOf(node)) && entries.has(identity(node)),
    keys: (map) => map.entries.map(([key]) => key),
    get: (map, key) => map.entries.find(([candidate]) => candidate === key)?.[1],
    finalize: (entries) => mapping(entries.values()),
  });
}

function isCollection(value: Value): value is List | Mapping {
  return isType(value, "list") || isType(value, "map");
}

function schema(rules: readonly ScalarRule[], keyOf: (node: unknown) => Value): Schema {
  return new Schema([
    strTag,
    mergeTag,
    binaryTag,
    ...rules.map(scalarTag),
    ...["seq", "omap", "pairs"].map(listTag),
    ...["map", "set"].map((name) => mapTag(name, keyOf)),
  ]);
}

const asWritten = (node: unknown): Value => (node instanceof Spelled ? node.text : valueOfNode(node));

const SCHEMAS: Readonly<Record<YamlReading, Schema>> = {
  pyyaml: schema(PYYAML_RULES, valueOfNode),
  juju: schema(JUJU_RULES, asWritten),
  text: schema([NULL_RULE], asWritten),
};

/**
 * Refuses text that would take too much memory to parse. Memory grows with the number of nodes, and each node but the
 * first follows one of the marks that are counted here.
 */
function checkTextSize(text: string): void {
  if (text.length > MAX_CHARACTERS) throw new Refusal(`it is larger than ${MAX_CHARACTERS / 2 ** 20} MiB`);
  if (text.length <= MAX_MARKS) return;
  const marks = /[\n\r,[{]|[-?:] /g;
  for (let count = 0; marks.test(text); count++) {
    if (count >= MAX_MARKS) throw new Refusal(`it has more than ${MAX_MARKS} lines and items`);
  }
}

function checkExpansion(root: Value, limit: number): void {
  let size = 0;
  const visit = (value: Value, depth: number): void => {
    size += isCollection(value) ? 16 : JSON.stringify(value).length;
    if (size > limit || depth > MAX_DEPTH) throw new Refusal("its aliases expand to too much data");
    if (isType(value, "list")) for (const item of value.items) visit(item, depth + 1);
    else if (isType(value, "map")) for (const part of value.entries.flat()) visit(part, depth + 1);
  };
  visit(root, 0);
}
