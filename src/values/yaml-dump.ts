/** This file writes values as YAML text. Long lines are never folded. */
import {
  COLLECTION_STYLE,
  DEFAULT_SCALAR_STYLE_RULES,
  defineScalarTag,
  FAILSAFE_SCHEMA,
  NOT_RESOLVED,
  type Node,
  type PresenterOptions,
  present,
  SCALAR_STYLE,
  type ScalarStyle,
  type Schema,
} from "js-yaml";
import { floatYaml } from "./floats.ts";
import { JUJU_RULES, PYYAML_RULES, type ScalarRule } from "./scalars.ts";
import type { Value } from "./value.ts";
import { yamlTag } from "./yaml-load.ts";

/** Writes format 2's text, as PyYAML does in block style with an indent of 4. The text ends in a newline. */
export function dumpPyYaml(value: Value): string {
  return dump(value, PYYAML_STYLE, floatYaml);
}

/** Writes YAML as Juju does. A string is quoted if either Juju or PyYAML could mistake it for something else. */
export function dumpJujuYaml(value: Value, spellFloat: (number: number) => string = wholeAsInteger): string {
  return dump(value, JUJU_STYLE, spellFloat);
}

function wholeAsInteger(number: number): string {
  return floatYaml(number).replace(/\.0$/, "");
}

/** PyYAML gives `=` and `<<` meanings of their own. */
const INDICATORS = { tag: "value", pattern: /^(?:=|<<)$/ };

/**
 * Builds a schema that tells js-yaml's presenter which strings to quote, since they would read back as something else.
 */
function quotingSchema(rules: readonly ScalarRule[]): Schema {
  const all = [...rules, INDICATORS];
  return FAILSAFE_SCHEMA.withTags(
    [...new Set(all.map((rule) => rule.tag))].map((tag) =>
      defineScalarTag(yamlTag(tag), {
        implicit: true,
        identify: () => false,
        resolve: () => NOT_RESOLVED,
        checkPattern: (text) => all.some((rule) => rule.tag === tag && rule.pattern.test(text)),
      }),
    ),
  );
}

const PYYAML_STYLE: PresenterOptions = {
  schema: quotingSchema(PYYAML_RULES),
  indent: 4,
  quoteStyle: "single",
  scalarStyleRules: Object.values(DEFAULT_SCALAR_STYLE_RULES).filter(
    (rule) => rule !== DEFAULT_SCALAR_STYLE_RULES.doubleQuoteWhitespaceOnly,
  ),
};
const JUJU_STYLE: PresenterOptions = {
  schema: quotingSchema([...PYYAML_RULES, ...JUJU_RULES]),
  quoteStyle: "double",
};

function dump(root: Value, style: PresenterOptions, spellFloat: (number: number) => string): string {
  const scalar = (tag: string, value: string, look: ScalarStyle = SCALAR_STYLE.PLAIN): Node => ({
    kind: "scalar",
    tag: yamlTag(tag),
    tagged: false,
    style: look,
    value,
  });
  const block = { tagged: false, style: COLLECTION_STYLE.BLOCK };

  const node = (value: Value): Node => {
    if (value === null) return scalar("null", "null");
    if (typeof value === "boolean") return scalar("bool", String(value));
    if (typeof value === "string") {
      return scalar("str", value, needsEscapes(value) ? SCALAR_STYLE.DOUBLE_QUOTED : SCALAR_STYLE.PLAIN);
    }
    switch (value.type) {
      case "int":
        return scalar("int", value.text);
      case "float": {
        const text = spellFloat(Number(value.text));
        return scalar(text.includes(".") ? "float" : "int", text);
      }
      case "date":
        return scalar("timestamp", value.text);
      case "bytes": {
        const lines = value.base64.replace(/.{1,76}/g, "$&\n");
        return {
          kind: "scalar",
          tag: "!!binary",
          tagged: true,
          style: SCALAR_STYLE.LITERAL_BLOCK,
          value: lines,
        };
      }
      case "list":
        return { kind: "sequence", tag: yamlTag("seq"), ...block, items: value.items.map(node) };
      case "map": {
        const items = value.entries.map(([key, item]) => ({ key: node(key), value: node(item) }));
        return { kind: "mapping", tag: yamlTag("map"), ...block, items };
      }
    }
  };
  return present([{ contents: node(root), directives: [] }], { ...style, lineWidth: -1, seqNoIndent: true });
}

/**
 * Says whether text must be double-quoted instead of written as a block. A block that begins with white space needs an
 * indentation mark, on which YAML 1.1 and 1.2 readers disagree, and one that ends in blank lines needs a `...` after
 * it.
 */
function needsEscapes(text: string): boolean {
  return text.includes("\n") && /^\s|\n\n$/.test(text);
}
