/**
 * This file reads the matrix's config, which gives the platforms, the states, the colours and the policies
 * for repeats.
 */
import namedColours from "color-name";
import { Refusal, withErrorPrefix } from "../../base/errors.ts";
import { matchesPattern } from "../../base/names.ts";
import { decodeDocument, quote } from "../../base/text.ts";
import { Field } from "../../charm/spec/field.ts";
import { mapping } from "../../values/value.ts";
import { loadYaml } from "../../values/yaml-load.ts";
import { readBytes } from "../files.ts";
import { OUTCOMES, type Outcome, type SourcedRecord, STANDARD_STATES, sourceOf } from "../records/record.ts";
import { KEEP_POLICIES, type KeepPolicy, REPEAT_ACTIONS, type RepeatAction } from "./repeat-policies.ts";

export interface State {
  readonly code: string;
  readonly name: string;
  /** The colour is always `#rrggbb`, so that it is safe in a style sheet. */
  readonly colour: string;
  readonly outcome: Outcome;
}

export interface MatrixConfig {
  /** The first pattern that matches a machine gives its platform. */
  readonly machines: readonly (readonly [pattern: string, platform: string])[];
  /** The states go from best to worst. */
  readonly states: readonly State[];
  /** A flag on the command line overrides each of these two policies. */
  readonly repeats?: RepeatAction | undefined;
  readonly keep?: KeepPolicy | undefined;
  /** The colour behind the table's headings is always `#rrggbb`, like that of a state. */
  readonly headerColour?: string | undefined;
}

export const DEFAULT_CONFIG: MatrixConfig = { machines: [], states: STANDARD_STATES };

const COLOURS = {
  pass: STANDARD_STATES[0].colour,
  fail: STANDARD_STATES[1].colour,
  none: STANDARD_STATES[2].colour,
};

export function readConfig(file: string): MatrixConfig {
  const bytes = readBytes(file);
  return withErrorPrefix(file, () => {
    const root = new Field(loadYaml(decodeDocument(bytes), "text") ?? mapping([]));
    allowOnly(root, ["machines", "states", "repeats", "keep", "header-colour"]);
    const machines = (root.at("machines").ifSet()?.entries() ?? [])
      .map(([pattern, platform]) => [pattern, nonEmptyText(platform)] as const)
      .sort(([a], [b]) => Number(a.includes("*")) - Number(b.includes("*")) || b.length - a.length);
    const states = root.at("states").ifSet();
    const headerColour = root.at("header-colour").ifPresent();
    return {
      machines,
      states: states ? readStates(states) : STANDARD_STATES,
      repeats: root.at("repeats").ifSet()?.oneOf(REPEAT_ACTIONS),
      keep: root.at("keep").ifSet()?.oneOf(KEEP_POLICIES),
      headerColour: headerColour && readColour(headerColour),
    };
  });
}

/** A machine that the config does not list is a platform of its own. */
export function platformOf({ machines }: MatrixConfig, machine: string): string {
  return machines.find(([pattern]) => matchesPattern(pattern, machine))?.[1] ?? machine;
}

export function stateOf({ states }: MatrixConfig, record: SourcedRecord): State {
  const { status, outcome } = record;
  const isSpelt = (text: string): boolean => text.toLowerCase() === status.toLowerCase();
  const state =
    states.find(({ code }) => code === status) ??
    states.find(({ code, name }) => isSpelt(code) || isSpelt(name)) ??
    states.find((each) => each.outcome === outcome);
  if (state) return state;
  const codes = states.map(({ code }) => code).join(", ");
  throw new Refusal(
    `${sourceOf(record)}: the status ${quote(status)} is none of ${codes}; list it under states in a --config file`,
  );
}

function readStates(list: Field): State[] {
  const states: State[] = [];
  for (const item of list.items()) {
    const state = readState(item);
    if (states.some(({ code }) => code === state.code)) item.refuse(`${quote(state.code)} is listed twice`);
    states.push(state);
  }
  return states.length > 0 ? states : list.refuse("expected at least one state");
}

/** A standard code brings its own name, colour and outcome, and any other code must give its outcome. */
function readState(item: Field): State {
  allowOnly(item, ["code", "name", "colour", "outcome"]);
  const code = nonEmptyText(item.at("code"));
  const standard = STANDARD_STATES.find((state) => state.code === code);
  const outcome =
    item.at("outcome").ifSet()?.oneOf(OUTCOMES) ??
    standard?.outcome ??
    item.at("outcome").expected("pass, fail or none");
  const [name, colour] = [item.at("name").ifSet(), item.at("colour").ifPresent()];
  return {
    code,
    name: name ? nonEmptyText(name) : (standard?.name ?? code),
    colour: colour ? readColour(colour) : (standard?.colour ?? COLOURS[outcome]),
    outcome,
  };
}

function readColour(field: Field): string {
  const text = field.ifSet()?.string().trim().toLowerCase() ?? "";
  if (/^#[\da-f]{6}$/.test(text)) return text;
  if (/^#[\da-f]{3}$/.test(text)) return text.replace(/\w/g, "$&$&");
  const named = Object.entries(namedColours).find(([name]) => name === text)?.[1];
  if (named) return `#${Buffer.from(named).toString("hex")}`;
  return field.refuse(`expected a CSS colour name, or "#rrggbb" in quotes; found ${quote(text)}`);
}

function nonEmptyText(field: Field): string {
  return field.string().trim() || field.refuse("it is empty");
}

function allowOnly(field: Field, keys: readonly string[]): void {
  for (const [key, value] of field.entries()) {
    if (!keys.includes(key)) value.refuse(`unknown key; expected one of ${keys.join(", ")}`);
  }
}
