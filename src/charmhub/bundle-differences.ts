/** This file compares a bundle with a model, and gives the differences in the shape of Juju's `diff-bundle`. */

import { basename } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Bundle, BundleApplication } from "../charm/bundle/read-bundle.ts";
import { optionValue } from "../charm/input/config-input.ts";
import { constraintsDocument } from "../charm/input/constraints.ts";
import { isCharmName } from "../charm/input/placements.ts";
import { parseBase } from "../charm/spec/bases.ts";
import { readCharm } from "../charm/spec/read-charm.ts";
import { EVERYWHERE } from "../model/network/exposure.ts";
import type { ApplicationDescription, ModelDescription } from "../model/topology/description.ts";
import { valueIn } from "../values/bag.ts";
import type { Value } from "../values/value.ts";
import { fields, int, mapping, toValue } from "../values/value.ts";
import { parseCharmName } from "./repository.ts";

type Differences = Record<string, Value | undefined>;

/** `mapped` maps the bundle's machines to the model's, where their ids differ. */
export function bundleDifferences(
  bundle: Bundle,
  model: ModelDescription,
  mapped: ReadonlyMap<string, string>,
): Value {
  const machines = bundle.machines.map((id) => ({
    name: mapped.get(id) ?? id,
    ...bundle.machineWishes.get(id),
  }));
  const isSame = (wanted: readonly string[], present: readonly string[]): boolean =>
    wanted.every((side) => present.some((each) => each === side || each.startsWith(`${side}:`)));
  const pairs = (relations: readonly (readonly string[])[]): Value | undefined =>
    relations.length > 0 ? toValue(relations.map((each) => each.toSorted()).sort()) : undefined;
  return fields({
    applications: compared(bundle.applications, model.applications, (wanted, present) =>
      applicationDifferences(wanted, present, bundle),
    ),
    machines: compared(
      machines,
      model.machines.map((each) => ({ ...each, name: each.id })),
      (wanted, present) => ({ base: baseDifference(wanted.base, present.base) }),
    ),
    saas: compared(bundle.saas, model.saas, (wanted, present) => ({
      url: difference(wanted.url.replace(/.*[:/]/, ""), present.url.replace(/.*\//, "")),
    })),
    relations: unlessEmpty({
      "bundle-additions": pairs(
        bundle.relations.filter((wanted) => !model.relations.some((present) => isSame(wanted, present))),
      ),
      "model-additions": pairs(
        model.relations.filter((present) => !bundle.relations.some((wanted) => isSame(wanted, present))),
      ),
    }),
  });
}

function applicationDifferences(
  wanted: BundleApplication,
  present: ApplicationDescription,
  { defaultBase }: Bundle,
): Differences {
  const { charm, config, exposed } = present;
  const target = { application: wanted.name, options: charm.options };
  const options = new Map(
    wanted.options.map(({ name, text, typed }) => [
      name,
      charm.options.some((each) => each.name === name) ? optionValue(target, name, text, typed) : typed,
    ]),
  );
  const optionDifference = (name: string): Value | undefined => {
    const [inBundle, inModel] = [options.get(name) ?? null, valueIn(config, name)];
    const byDefault = charm.options.find((each) => each.name === name)?.default ?? null;
    return isDeepStrictEqual(inBundle ?? byDefault, inModel ?? byDefault)
      ? undefined
      : difference(inBundle, inModel);
  };
  const cidrsByEndpoint = (all: readonly (readonly [string, readonly string[]])[]): Value =>
    mapping(
      all.map(([name, cidrs]) => [
        name === "*" ? "" : name,
        toValue(cidrs.length > 0 ? cidrs.toSorted() : EVERYWHERE),
      ]),
    );
  const exposures = wanted.expose ? [{ name: "", cidrs: [] }] : wanted.exposedEndpoints;
  const isExposedInBoth = exposures.length > 0 && exposed.length > 0;
  const channel = (text = "stable"): string => text.replace(/^latest\//, "").replace(/\/stable$/, "");
  const constraints = [wanted.constraints ?? "", present.constraints ?? ""] as const;
  return {
    charm: difference(charmNameOf(wanted.charm), charm.charmhubName ?? charm.name),
    channel:
      present.channel && channel(wanted.channel) !== channel(present.channel)
        ? difference(wanted.channel ?? "stable", present.channel)
        : undefined,
    revision:
      wanted.revision === undefined ? undefined : difference(int(wanted.revision), int(charm.revision)),
    base: baseDifference(wanted.base ?? defaultBase, present.base),
    num_units: difference(int(wanted.units), int(present.machines.length)),
    expose: difference(exposures.length > 0, exposed.length > 0),
    exposed_endpoints: isExposedInBoth
      ? difference(
          cidrsByEndpoint(exposures.map(({ name, cidrs }) => [name, cidrs])),
          cidrsByEndpoint(exposed.map(({ endpoint, cidrs }) => [endpoint, cidrs])),
        )
      : undefined,
    constraints: isDeepStrictEqual(...(constraints.map(constraintsDocument) as [object, object]))
      ? undefined
      : difference(...constraints),
    options: unlessEmpty(
      Object.fromEntries(
        [...options.keys(), ...config.map(([name]) => name)].map((name) => [name, optionDifference(name)]),
      ),
    ),
    offers: compared(wanted.offers, present.offers, (one, other) => ({
      endpoints: difference(toValue(one.endpoints.toSorted()), toValue(other.endpoints.toSorted())),
    })),
  };
}

/** A packed charm is taken to be named as charmcraft names it, so that it need not be unpacked. */
function charmNameOf(charm: string): string {
  if (isCharmName(charm)) return parseCharmName(charm).name;
  return charm.endsWith(".charm") ? basename(charm).replace(/[_.].*/, "") : readCharm(charm).name;
}

/** Local machines have no base of their own to differ. */
function baseDifference(wanted: string | undefined, present: string | undefined): Value | undefined {
  return wanted && present ? difference(parseBase(wanted), present) : undefined;
}

function compared<Wanted extends { readonly name: string }, Present extends { readonly name: string }>(
  inBundle: readonly Wanted[],
  inModel: readonly Present[],
  compare: (wanted: Wanted, present: Present) => Differences,
): Value | undefined {
  const entries = [...inBundle, ...inModel].map(({ name }) => {
    const [wanted, present] = [
      inBundle.find((each) => each.name === name),
      inModel.find((each) => each.name === name),
    ];
    return [
      name,
      unlessEmpty(wanted && present ? compare(wanted, present) : { missing: wanted ? "model" : "bundle" }),
    ];
  });
  return unlessEmpty(Object.fromEntries(entries));
}

function difference(bundle: Value, model: Value): Value | undefined {
  return isDeepStrictEqual(bundle, model) ? undefined : fields({ bundle, model });
}

function unlessEmpty(differences: Differences): Value | undefined {
  const found = fields(differences);
  return found.entries.length > 0 ? found : undefined;
}
