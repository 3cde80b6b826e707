/** A deploy stops at a charm's first error. This file reads each declaration by itself, to find the others. */

import { join } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { isType, mapping, valueAt } from "../../values/value.ts";
import type { Folder } from "../source/folder.ts";
import { parseActions } from "../spec/actions.ts";
import { CHARMCRAFT, derivedDocuments } from "../spec/charmcraft.ts";
import { Field } from "../spec/field.ts";
import { parseMetadata } from "../spec/metadata.ts";
import { parseMetrics } from "../spec/metrics.ts";
import { parseOptions } from "../spec/options.ts";

type Check = (root: Field) => (() => unknown)[];

/** Gives the map that has only this entry, so that an error still names its key. */
const only = (key: string, { value = null }: Field): Field => new Field(mapping([[key, value]]));
const entriesOf = ({ value }: Field): [string, Field][] =>
  isType(value, "map") ? new Field(value).entries() : [];
const sectionOf = (root: Field, key: string): Field => new Field(valueAt(root.value ?? null, [key]));

const CHECKS: Readonly<Record<string, Check>> = {
  "metadata.yaml": (root) => [() => parseMetadata(root)],
  "config.yaml": (root) => [
    () => parseOptions(root),
    ...entriesOf(sectionOf(root, "options")).map(
      ([name, field]) =>
        () =>
          parseOptions(only("options", only(name, field))),
    ),
  ],
  // Only a charm whose name begins with juju- may have such an action, and a deploy's own error covers the others.
  "actions.yaml": (root) =>
    entriesOf(root).map(
      ([name, field]) =>
        () =>
          parseActions(only(name, field), "juju-"),
    ),
  "metrics.yaml": (root) => [() => parseMetrics(root)],
};

export function declarationErrors(folder: Folder): string[] {
  const derived = attempt(() => derivedDocuments(folder));
  if (typeof derived === "string") return [derived];
  return Object.entries(CHECKS).flatMap(([file, checksOf]) => {
    const root = derived.get(file) ?? attempt(() => folder.readYaml(file, (field) => field));
    if (typeof root === "string" || root === undefined) return root ?? [];
    const errors = checksOf(new Field(root.value)).flatMap((check) => attempt(() => void check()) ?? []);
    const path = join(folder.shownAs, derived.has(file) ? CHARMCRAFT : file);
    return errors.map((error) => `${path}: ${(derived.has(file) && SECTIONS[file]) || ""}${error}`);
  });
}

/** These are the keys under which charmcraft.yaml has what those files would. */
const SECTIONS: Readonly<Record<string, string>> = { "config.yaml": "config.", "actions.yaml": "actions." };

/** Gives the result of `work`, or else the message of its refusal. */
export function attempt<T>(work: () => T): T | string {
  try {
    return work();
  } catch (error) {
    if (error instanceof Refusal) return error.message;
    throw error;
  }
}
