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
import { ignoredKeys } from "./ignored-keys.ts";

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
  /** An empty name stands for all endpoints, and no CIDRs mean from anywhere. */
  readonly exposedEndpoints: readonly { readonly name: string; readonly cidrs: readonly string[] }[];
  readonly offers: readonly { readonly name: string; readonly endpoints: readonly string[] }[];
  readonly trust: boolean;
  readonly resources: readonly { readonly name: string; readonly path: string }[];
  /** Each directive has the form that `--storage` takes. */
  readonly storage: readonly { readonly name: string; readonly directive: string }[];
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
  /** These offers of other models are consumed, each under its name. */
  readonly saas: readonly { readonly name: string; readonly url: string }[];
  /** These tell of what the files say and charmer does not act on. */
  readonly warnings: readonly string[];
}

type Draft = {
  applications: Map<string, BundleApplication>;
  machines: string[];
  machineWishes: Map<string, MachineWish>;
  defaultBase: string | undefined;
  included: string[];
  saas: Bundle["saas"];
  warnings: string[];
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
    saas: [],
    warnings: [],
  };
  for (const path of paths) {
    const locate: Locate = (named) => (isAbsolute(named) ? join(top, named) : resolve(dirname(path), named));
    const found = new Folder(dirname(path)).read(basename(path), (source) => {
      const spelled = loadYamlDocuments(source, "text");
      return loadYamlDocuments(source, "juju").map((document, index) => {
        if (document !== null) applyDocument(draft, new Field(document), spelled[index] ?? null, locate);
        draft.warnings.push(...ignoredKeys(document).map((warning) => `${basename(path)}: ${warning}`));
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

  if (root.at("services").ifPresent())
    root.at("applications").ifPresent()?.refuse('give this or "services", not both');
  const section = root.at("services").ifPresent() ? "services" : "applications";

  for (const [name, field] of root.at(section).ifSet()?.entries() ?? []) {
    if (field.ifSet()) {
      draft.applications.set(
        name,
        parseApplication(name, field, draft, valueAt(spelled, [section, name]), locate),
      );
    } else {
      draft.applications.delete(name);
      dropRelationsOf(draft, name);
    }
  }
  const earlierSaas = draft.saas;
  draft.saas = overlaid(draft.saas, root.at("saas"), (field) => ({ url: field.at("url").string() }));
  for (const { name } of earlierSaas)
    if (!draft.saas.some((each) => each.name === name)) dropRelationsOf(draft, name);
  const machines = root.at("machines").ifSet()?.entries();
  if (machines) {
    draft.machines = machines.map(([id]) => id);
    draft.machineWishes = new Map(machines.map(([id, field]) => [id, wishIn(field)]));
  }
  draft.defaultBase = textAt(root, "default-base") ?? textAt(root, "series") ?? draft.defaultBase;
  draft.relations = [...draft.relations, ...(root.at("relations").ifSet()?.items() ?? []).map(parseRelation)];
}

function dropRelationsOf(draft: Draft, name: string): void {
  draft.relations = draft.relations.filter((pair) => !pair.some((side) => side.split(":")[0] === name));
}

/**
 * Lays a map over the entries that earlier documents have given, key by key. A key with no value drops its entry, as does
 * one for which `parse` gives nothing. If the map itself is empty or has no value, they are all dropped.
 */
function overlaid<T extends object>(
  earlier: readonly (T & { readonly name: string })[] = [],
  map: Field,
  parse: (field: Field, name: string) => T | undefined,
): (T & { readonly name: string })[] {
  const entries = map.ifSet()?.entries() ?? [];
  const byName = new Map(
    map.ifPresent() && entries.length === 0 ? [] : earlier.map((each) => [each.name, each]),
  );
  for (const [name, field] of entries) {
    const parsed = field.ifSet() && parse(field, name);
    if (parsed) byName.set(name, { ...parsed, name });
    else byName.delete(name);
  }
  return [...byName.values()];
}

/** Reads a key that replaces what earlier documents have given. With no value it clears that. */
function replaced<T>(earlier: T | undefined, field: Field, parse: (field: Field) => T): T | undefined {
  return field.ifPresent() ? field.ifSet() && parse(field) : earlier;
}

function parseApplication(
  name: string,
  field: Field,
  draft: Draft,
  spelled: Value,
  locate: Locate,
): BundleApplication {
  const earlier = draft.applications.get(name);
  const strings = (list: Field): readonly string[] => list.ifSet()?.items().map(scalarText) ?? [];
  const count = field.at("num_units").ifPresent() ?? field.at("scale");
  const units = replaced(earlier?.units, count, (each) => each.integer()) ?? 0;
  if (units < 0 || units > MAX_UNITS_AT_ONCE) count.refuse(`expected 0 to ${MAX_UNITS_AT_ONCE}`);
  const options = overlaid(earlier?.options, field.at("options"), ({ value = null }, key) => {
    const included = typeof value === "string" ? includedText(value, locate, draft.included) : undefined;
    return { text: included ?? valueAt(spelled, ["options", key]), typed: included ?? value };
  });
  // An option with no value also goes back to its default, if the application is already there.
  const resets = (field.at("options").ifSet()?.entries() ?? []).flatMap(([key, each]) =>
    each.ifSet() ? [] : { name: key, text: null, typed: null },
  );
  const exposures = field.at("exposed-endpoints");
  return {
    ...wishIn(field, earlier),
    name,
    charm: earlier && !field.at("charm").ifPresent() ? earlier.charm : charmIn(field.at("charm"), locate),
    units,
    to:
      replaced(earlier?.to, field.at("to"), (to) =>
        isType(to.value, "list") ? strings(to) : [scalarText(to)],
      ) ?? [],
    options: [...options, ...resets],
    expose: replaced(earlier?.expose, field.at("expose"), (each) => each.boolean()) ?? false,
    exposedEndpoints: overlaid(earlier?.exposedEndpoints, exposures, (each) => {
      // To pass over spaces would open the endpoint to everyone.
      if (strings(each.at("expose-to-spaces")).length > 0)
        each.at("expose-to-spaces").refuse("charmer has no spaces; use expose-to-cidrs");
      const stray = each.entries().find(([key]) => !key.match(/^expose-to-(?:cidrs|spaces)$/));
      stray?.[1].refuse("there is no such key; expected expose-to-cidrs");
      return { cidrs: strings(each.at("expose-to-cidrs")) };
    }),
    offers: overlaid(earlier?.offers, field.at("offers"), (each, key) => ({
      endpoints:
        replaced(
          earlier?.offers.find((offer) => offer.name === key)?.endpoints,
          each.at("endpoints"),
          strings,
        ) ?? each.at("endpoints").expected("a list"),
    })),
    trust: replaced(earlier?.trust, field.at("trust"), (each) => each.boolean()) ?? false,
    channel: replaced(earlier?.channel, field.at("channel"), () => `${valueAt(spelled, ["channel"])}`),
    revision: replaced(earlier?.revision, field.at("revision"), (each) => each.integer()),
    resources: overlaid(earlier?.resources, field.at("resources"), (each) =>
      isType(each.value, "int") ? undefined : { path: locate(each.string()) },
    ),
    resourceRevisions: overlaid(earlier?.resourceRevisions, field.at("resources"), (each) =>
      isType(each.value, "int") ? { revision: each.integer() } : undefined,
    ),
    storage: overlaid(earlier?.storage, field.at("storage"), (each, key) => ({
      directive: `${key}=${scalarText(each)}`,
    })),
  };
}

function wishIn(field: Field, earlier?: MachineWish): MachineWish {
  const text = (key: string, before: string | undefined): string | undefined =>
    field.ifSet()?.at(key).ifPresent() ? textAt(field, key) : before;
  return {
    base: text("base", text("series", earlier?.base)),
    constraints: text("constraints", earlier?.constraints),
  };
}

function textAt({ value = null }: Field, key: string): string | undefined {
  const found = valueAt(value, [key]);
  return typeof found === "string" ? found : undefined;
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

function checkBundle({ applications, machines, relations, saas }: Bundle): void {
  if (applications.length === 0) throw new Refusal("it has no applications");
  const names = applications.map(({ name }) => name);
  for (const { name, units, to, expose, exposedEndpoints } of applications) {
    if (expose && exposedEndpoints.length > 0)
      throw new Refusal(
        `${name} has both "expose: true" and "exposed-endpoints"; the first would open what the second limits`,
      );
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
  const unknownSide = relations
    .flat()
    .find((side) => ![...names, ...saas.map(({ name }) => name)].includes(side.split(":")[0] ?? ""));
  if (unknownSide !== undefined)
    throw new Refusal(`a relation names ${quote(unknownSide)}, which is no application of the bundle`);
  const pairs = relations.map((pair) => pair.toSorted().join(" "));
  const repeated = pairs.find((pair, index) => pairs.indexOf(pair) !== index);
  if (repeated) throw new Refusal(`the relation ${repeated} is given twice`);
}
