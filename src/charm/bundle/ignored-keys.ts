/** This file finds what a bundle says and charmer does not act on, so that none of it is dropped in silence. */

import { quote } from "../../base/text.ts";
import { jsonKey } from "../../values/json.ts";
import type { Value } from "../../values/value.ts";
import { isType, valueAt } from "../../values/value.ts";
import { closestName } from "../lint/misspelt-keys.ts";

/** The last of these only describe the bundle to people. */
const TOP =
  "applications services machines relations saas default-base series bundle name description tags docs source issues website".split(
    " ",
  );
const APPLICATION =
  "charm channel revision base series num_units scale to options expose exposed-endpoints offers trust resources storage constraints".split(
    " ",
  );
const MACHINE = ["base", "series", "constraints"];

/** Juju has these keys. They are often on every application, so each is told of once. */
const MEANINGLESS = ["annotations", "bindings", "devices", "placement", "plan", "acl", "type"];

export function ignoredKeys(document: Value): string[] {
  const entriesOf = (value: Value): [string, Value][] =>
    isType(value, "map") ? value.entries.map(([key, inner]) => [jsonKey(key), inner]) : [];
  const check = (value: Value, known: readonly string[], place: string): string[] =>
    entriesOf(value).flatMap(([key, inner]) => {
      // A key that begins with x- is there to hold an anchor.
      if (known.includes(key) || key.startsWith("x-")) return [];
      if (MEANINGLESS.includes(key))
        return inner === null ? [] : `${quote(key)} means nothing to charmer, and is ignored`;
      const guess = closestName(key, known);
      return `${place}${key}: this key is ignored${guess ? `; did you mean ${quote(guess)}?` : ""}`;
    });
  const checkEach = (value: Value, section: string, known: readonly string[], place = ""): string[] =>
    entriesOf(valueAt(value, [section])).flatMap(([name, each]) => [
      ...check(each, known, `${place}${section}.${name}.`),
      ...(known === APPLICATION ? checkEach(each, "offers", ["endpoints"], `${section}.${name}.`) : []),
    ]);
  const sections = { applications: APPLICATION, services: APPLICATION, machines: MACHINE, saas: ["url"] };
  return [
    ...new Set([
      ...check(document, TOP, ""),
      ...Object.entries(sections).flatMap(([section, known]) => checkEach(document, section, known)),
    ]),
  ];
}
