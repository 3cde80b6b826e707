/** These rules give a model all that a bundle describes. Whatever already matches the bundle is left alone. */

import { isDeepStrictEqual } from "node:util";
import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf, isUnitName, numberOf, sortedBy } from "../../base/names.ts";
import type { Bundle, BundleApplication } from "../../charm/bundle/read-bundle.ts";
import { isContainerPlacement } from "../../charm/input/placements.ts";
import type { CharmSpec } from "../../charm/spec/read-charm.ts";
import type { Bag } from "../../values/bag.ts";
import { valueIn } from "../../values/bag.ts";
import { charmOf } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import type { Origin, Resource, StorageRequest, Unit } from "../core/records.ts";
import { expose } from "../network/exposure.ts";
import { relate, relationName, relationsBetween } from "../relations/relations.ts";
import { attachResources, configure, deploy, setTrust } from "./applications.ts";
import { refresh } from "./refresh.ts";
import { addUnits } from "./units.ts";

/** This is an application of a bundle whose charm has been read and whose files are in the library. */
export interface PreparedApplication
  extends Pick<BundleApplication, "name" | "units" | "to" | "expose" | "trust" | "base" | "constraints"> {
  readonly spec: CharmSpec;
  readonly digest: string;
  readonly origin?: Origin | undefined;
  readonly config: Bag;
  readonly storage: readonly StorageRequest[];
  readonly resources: readonly Omit<Resource, "revision">[];
}

export interface PreparedBundle extends Omit<Bundle, "applications"> {
  readonly applications: readonly PreparedApplication[];
  /** This maps some of the bundle's machines to machines that the model already has. */
  readonly mapped: ReadonlyMap<string, string>;
  /** This allows bases that the charms do not list. */
  readonly force: boolean;
}

/** Deploys a bundle, and returns a line that describes each change. */
export function deployBundle(model: Model, bundle: PreparedBundle, now: Time): string[] {
  const steps = bundle.applications.flatMap((application) => [
    ...provideCharm(
      model,
      { ...application, base: application.base ?? bundle.defaultBase },
      bundle.force,
      now,
    ),
    ...updateApplication(model, application),
  ]);
  return [
    ...steps,
    ...provideUnits(model, bundle, now),
    ...bundle.relations.flatMap((pair) => provideRelation(model, pair)),
  ];
}

function provideCharm(model: Model, wanted: PreparedApplication, force: boolean, now: Time): string[] {
  const { name, spec, digest, config, storage, base, constraints, origin } = wanted;
  const request = { application: name, spec, digest, config, storage, base, constraints, origin, force };
  const existing = model.applications.get(name);
  if (existing?.life !== "alive") {
    return [
      `deploy application ${name} from ${deploy(model, { ...request, count: 0, to: [] }, now).charm.url}`,
    ];
  }
  if (charmOf(model, name).digest === digest) return [];
  return [
    `upgrade ${name} to ${refresh(model, { ...request, format: existing.format, forceUnits: false }, now).charm.url}`,
  ];
}

function updateApplication(model: Model, wanted: PreparedApplication): string[] {
  const { name } = wanted;
  const { charm, config, exposed, trusted, resources } = model.applications.need(name);
  const options = wanted.config.filter(([key, value]) => !isDeepStrictEqual(valueIn(config, key), value));
  const uploads = wanted.resources.filter(
    ({ name, digest, isDownloaded }) =>
      !resources.some(
        (each) => each.name === name && (each.digest === digest || (isDownloaded && !each.isDownloaded)),
      ),
  );
  const [exposes, trusts] = [wanted.expose && exposed.length === 0, wanted.trust && !trusted];
  configure(model, name, charm, options);
  attachResources(model, name, uploads);
  if (exposes) expose(model, name, [], []);
  if (trusts) setTrust(model, name, true);
  return [
    ...options.map(([key]) => `set option ${key} of ${name}`),
    ...uploads.map((upload) => `attach resource ${upload.name} to ${name}`),
    ...(exposes ? [`expose ${name}`] : []),
    ...(trusts ? [`trust ${name}`] : []),
  ];
}

function provideUnits(model: Model, bundle: PreparedBundle, now: Time): string[] {
  const { applications, machines, machineWishes, mapped } = bundle;
  const steps: string[] = [];
  const byName = new Map(applications.map((each) => [each.name, each]));
  const liveUnits = (name: string): Unit[] =>
    sortedBy(model.units.by("application", name), (unit) => unit.name).filter(({ life }) => life === "alive");
  const units = new Map(applications.map(({ name }) => [name, liveUnits(name)]));
  const placeOf = ({ to }: PreparedApplication, index: number): string =>
    to[Math.min(index, to.length - 1)] ?? "new";

  // The units of an earlier deployment of the bundle show which machines were made for it.
  const known = new Map<string, string>();
  for (const each of applications) {
    for (const [index, unit] of (units.get(each.name) ?? []).slice(0, each.units).entries())
      known.set(placeOf(each, index), unit.machine);
  }
  const placing = new Set<string>();

  const machineFor = (application: PreparedApplication, index: number): string => {
    const place = placeOf(application, index);
    if (place === "new" || isContainerPlacement(place)) return "new";
    if (machines.includes(place)) return mapped.get(place) ?? known.get(place) ?? "new";
    // An application's name alone stands for its next unit.
    const timesNamed = Array.from({ length: index }, (_, earlier) => placeOf(application, earlier)).filter(
      (each) => each === place,
    ).length;
    const other = byName.get(applicationOf(place));
    const number = isUnitName(place) ? numberOf(place) : timesNamed;
    if (other && number < other.units) return unitAt(other, number).machine;
    if (place === other?.name) return "new";
    throw new Refusal(`${application.name} is placed with ${place}, which the bundle does not have`);
  };

  const unitAt = (application: PreparedApplication, index: number): Unit => {
    const { name } = application;
    const own = units.get(name) ?? [];
    while (own.length <= index) {
      if (placing.has(name))
        throw new Refusal(`the places of ${[...placing].join(" and ")} depend on each other`);
      placing.add(name);
      const to = machineFor(application, own.length);
      placing.delete(name);
      const wish = machineWishes.get(placeOf(application, own.length));
      for (const unit of addUnits(model, name, { count: 1, to: [to], wish }, now)) {
        known.set(placeOf(application, own.length), unit.machine);
        own.push(unit);
        steps.push(`add unit ${unit.name} to ${to === "new" ? "new " : ""}machine ${unit.machine}`);
      }
    }
    return own[index] as Unit;
  };

  for (const each of applications) if (each.units > 0) unitAt(each, each.units - 1);
  return steps;
}

function provideRelation(model: Model, [one, other]: readonly [string, string]): string[] {
  const exists = relationsBetween(model, one, other).some(({ life }) => life === "alive");
  return exists ? [] : [`add relation ${relationName(relate(model, one, other))}`];
}
