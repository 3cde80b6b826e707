/** This file reads a bundle and its overlays, which list applications, their placement and their relations. */

import { readFileSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { causeOf, Refusal, withErrorPrefix } from "../../base/errors.ts";
import { decodeUtf8, quote } from "../../base/text.ts";
import type { Value } from "../../values/value.ts";
import { isType, valueAt } from "../../values/value.ts";
import { loadYamlDocuments } from "../../values/yaml-load.ts";
import type { MachineWish } from "../input/placements.ts";
import { isCharmName, MAX_UNITS_AT_ONCE, withoutContainer } from "../input/placements.ts";
import { Folder } from "../source/folder.ts";
import { Field } from "../spec/field.ts";

export interface BundleApplication extends MachineWish {
  readonly name: string;
  /** This is the charm's name or its path. A path is absolute, as those of resources are. */
  readonly charm: string;
  readonly channel?: string | undefined;
  readonly revision?: number | undefined;
  /** The bundle asks for these revisions of resources on Charmhub. */
  readonly resourceRevisions: readonly { readonly name: string; readonly revision: number }[];
  readonly units: number;
  readonly to: readonly string[];
  readonly options: readonly BundleOption[];
  readonly expose: boolean;
  readonly trust: boolean;
  readonly resources: readonly { readonly name: string; readonly path: string }[];
  /** Each directive has the form that `--storage` takes. */
  readonly storage: readonly string[];
}

/** An option keeps its value both as it was spelled and as YAML types it, since only the charm knows which is meant. */
interface BundleOption {
  readonly name: string;
  readonly text: Value;
  readonly typed: Value;
}

export interface Bundle {
  readonly applications: readonly BundleApplication[];
  readonly machines: readonly string[];
  /** This maps the bundle's machines to what it asks of each. */
  readonly machineWishes: ReadonlyMap<string, MachineWish>;
  /** An application or a machine that names no base gets this one. */
  readonly defaultBase: string | undefined;
  readonly relations: readonly (readonly [string, string])[];
  /** These are the files from which the values of options were included. */
  readonly included: readonly string[];
}

type Draft = {
  applications: Map<string, BundleApplication>;
  machines: string[];
  machineWishes: Map<string, MachineWish>;
  defaultBase: string | undefined;
  included: string[];
  relations: Bundle["relations"];
};

/** Returns the real path of a file that a bundle names. */
type Locate = (path: string) => string;

/**
 * Reads the bundle in the first of `paths`. That file's later documents and the other files are overlays, in that
 * order. If the files were copied from another host, `top` stands for `/` in the absolute paths that they name.
 */
export function readBundle(paths: readonly string[], top = "/"): Bundle {
  const draft: Draft = {
    applications: new Map(),
    machines: [],
    machineWishes: new Map(),
    defaultBase: undefined,
    relations: [],
    included: [],
  };
  for (const path of paths) {
    const locate: Locate = (named) => (isAbsolute(named) ? join(top, named) : resolve(dirname(path), named));
    const found = new Folder(dirname(path)).read(basename(path), (source) => {
      const spelled = loadYamlDocuments(source, "text");
      return loadYamlDocuments(source, "juju").map((document, index) => {
        if (document !== null) applyDocument(draft, new Field(document), spelled[index] ?? null, locate);
        return document;
      });
    });
    if (!found) throw new Refusal(`there is no file ${path}`);
  }
  const bundle = { ...draft, applications: [...draft.applications.values()] };
  withErrorPrefix(paths[0] ?? "", () => checkBundle(bundle));
  return bundle;
}

function applyDocument(draft: Draft, root: Field, spelled: Value, locate: Locate): void {
  root.at("bundle").ifSet()?.refuse("this is a Kubernetes bundle, and charmer runs machine charms only");
  root.at("saas").ifSet()?.refuse("charmer has no relations between models");
  if (root.at("services").ifPresent())
    root.at("applications").ifPresent()?.refuse('give this or "services", not both');
  const section = root.at("services").ifPresent() ? "services" : "applications";

  for (const [name, field] of root.at(section).ifSet()?.entries() ?? []) {
    if (field.ifSet()) {
      const options = valueAt(spelled, [section, name, "options"]);
      draft.applications.set(name, parseApplication(name, field, draft, options, locate));
    } else {
      draft.applications.delete(name);
      draft.relations = draft.relations.filter((pair) => !pair.some((side) => side.split(":")[0] === name));
    }
  }
  const machines = root.at("machines").ifSet()?.entries();
  if (machines) {
    draft.machines = machines.map(([id]) => id);
    draft.machineWishes = new Map(machines.map(([id, field]) => [id, wishIn(field)]));
  }
  draft.defaultBase = textAt(root, "default-base") ?? textAt(root, "series") ?? draft.defaultBase;
  draft.relations = [...draft.relations, ...(root.at("relations").ifSet()?.items() ?? []).map(parseRelation)];
}

function parseApplication(
  name: string,
  field: Field,
  draft: Draft,
  spelled: Value,
  locate: Locate,
): BundleApplication {
  const earlier = draft.applications.get(name);
  const entries = (key: string): [string, Field][] => field.at(key).ifSet()?.entries() ?? [];
  const charm =
    earlier && !field.at("charm").ifPresent() ? earlier.charm : charmIn(field.at("charm"), locate);
  const count = field.at("num_units").ifSet() ?? field.at("scale").ifSet();
  const units = count?.integer() ?? earlier?.units ?? 0;
  if (units < 0 || units > MAX_UNITS_AT_ONCE) count?.refuse(`expected 0 to ${MAX_UNITS_AT_ONCE}`);
  const to = field.at("to").ifSet();
  const options = entries("options").map(([key, { value = null }]) => {
    const included = typeof value === "string" ? includedText(value, locate, draft.included) : undefined;
    return { name: key, text: included ?? valueAt(spelled, [key]), typed: included ?? value };
  });
  const isRevision = ([, { value }]: [string, Field]): boolean => isType(value, "int");
  const isNamedAgain = (resource: { name: string }): boolean =>
    entries("resources").some(([key]) => key === resource.name);
  const resources = entries("resources")
    .filter((entry) => !isRevision(entry))
    .map(([key, path]) => ({ name: key, path: locate(path.string()) }));
  const revisions = entries("resources")
    .filter(isRevision)
    .map(([key, revision]) => ({ name: key, revision: revision.integer() }));
  return {
    ...wishIn(field, earlier),
    name,
    charm,
    units,
    to: to ? (isType(to.value, "list") ? to.items() : [to]).map(scalarText) : (earlier?.to ?? []),
    options: lastOfEachName([...(earlier?.options ?? []), ...options]),
    expose: field.at("expose").ifSet()?.boolean() ?? earlier?.expose ?? false,
    trust: field.at("trust").ifSet()?.boolean() ?? earlier?.trust ?? false,
    channel: textAt(field, "channel") ?? earlier?.channel,
    revision: field.at("revision").ifSet()?.integer() ?? earlier?.revision,
    resources: [...(earlier?.resources ?? []).filter((each) => !isNamedAgain(each)), ...resources],
    resourceRevisions: [
      ...(earlier?.resourceRevisions ?? []).filter((each) => !isNamedAgain(each)),
      ...revisions,
    ],
    storage: field.at("storage").ifSet()
      ? entries("storage").map(([key, value]) => `${key}=${scalarText(value)}`)
      : (earlier?.storage ?? []),
  };
}

function wishIn(field: Field, earlier?: MachineWish): MachineWish {
  return {
    base: textAt(field, "base") ?? textAt(field, "series") ?? earlier?.base,
    constraints: textAt(field, "constraints") ?? earlier?.constraints,
  };
}

function textAt({ value = null }: Field, key: string): string | undefined {
  const found = valueAt(value, [key]);
  return typeof found === "string" ? found : undefined;
}

function lastOfEachName<T extends { readonly name: string }>(items: readonly T[]): T[] {
  return [...new Map(items.map((item) => [item.name, item])).values()];
}

function scalarText(field: Field): string {
  return isType(field.value, "int") ? field.value.text : field.string();
}

function charmIn(field: Field, locate: Locate): string {
  const text = field.string();
  return isCharmName(text) ? text : locate(text);
}

function includedText(value: string, locate: Locate, included: string[]): string | undefined {
  const [, how, path] = /^include-(file|base64):\/\/(.+)$/s.exec(value) ?? [];
  if (path === undefined) return undefined;
  try {
    included.push(locate(path));
    const bytes = readFileSync(locate(path));
    return how === "file" ? decodeUtf8(bytes) : bytes.toString("base64");
  } catch (error) {
    throw new Refusal(`cannot include ${path}: ${causeOf(error)}`);
  }
}

function parseRelation(field: Field): [string, string] {
  const [one, other, ...rest] = field.items().map((side) => side.string());
  return one === undefined || other === undefined || rest.length > 0
    ? field.refuse("expected two applications")
    : [one, other];
}

function checkBundle({ applications, machines, relations }: Bundle): void {
  if (applications.length === 0) throw new Refusal("it has no applications");
  const names = applications.map(({ name }) => name);
  for (const { name, units, to } of applications) {
    if (to.length > units) throw new Refusal(`${name} has ${to.length} places in "to" for ${units} units`);
    const unknown = to
      .map(withoutContainer)
      .find((place) => !["new", ...machines, ...names].includes(place.split("/")[0] ?? ""));
    if (unknown !== undefined)
      throw new Refusal(
        `${name} is placed on ${quote(unknown)}, which is no machine or application of the bundle`,
      );
  }
  const unused = machines.find((id) => !applications.some(({ to }) => to.map(withoutContainer).includes(id)));
  if (unused !== undefined) throw new Refusal(`no unit is placed on machine ${quote(unused)}`);
  const unknownSide = relations.flat().find((side) => !names.includes(side.split(":")[0] ?? ""));
  if (unknownSide !== undefined)
    throw new Refusal(`a relation names ${quote(unknownSide)}, which is no application of the bundle`);
  const pairs = relations.map((pair) => pair.toSorted().join(" "));
  const repeated = pairs.find((pair, index) => pairs.indexOf(pair) !== index);
  if (repeated) throw new Refusal(`the relation ${repeated} is given twice`);
}
