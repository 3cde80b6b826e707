/** These rules give a model all that a bundle describes. Whatever already matches the bundle is left alone. */

import { isDeepStrictEqual } from "node:util";
import type { Time } from "../../base/clock.ts";
import type { Bundle, BundleApplication } from "../../charm/bundle/read-bundle.ts";
import { constraintsDocument } from "../../charm/input/constraints.ts";
import type { CharmSpec } from "../../charm/spec/read-charm.ts";
import type { Bag } from "../../values/bag.ts";
import { valueIn } from "../../values/bag.ts";
import { charmOf } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import type { Origin, Relation, Resource, StorageRequest } from "../core/records.ts";
import { putOffer } from "../cross-model/offers.ts";
import { expose } from "../network/exposure.ts";
import { relate, relationName, relationsBetween } from "../relations/relations.ts";
import { attachResources, configure, deploy, setConstraints, setTrust } from "./applications.ts";
import type { BundlePlaces } from "./bundle-units.ts";
import { provideUnits } from "./bundle-units.ts";
import { refresh } from "./refresh.ts";

/** This is an application of a bundle whose charm has been read and whose files are in the library. */
export interface PreparedApplication
  extends Pick<
    BundleApplication,
    "name" | "units" | "to" | "expose" | "exposedEndpoints" | "offers" | "trust" | "base" | "constraints"
  > {
  readonly spec: CharmSpec;
  readonly digest: string;
  readonly origin?: Origin | undefined;
  readonly config: Bag;
  readonly storage: readonly StorageRequest[];
  readonly resources: readonly Omit<Resource, "revision">[];
}

export interface PreparedBundle extends Omit<Bundle, "applications">, Pick<BundlePlaces, "mapped"> {
  readonly applications: readonly PreparedApplication[];

  /** This allows bases that the charms do not list. */
  readonly force: boolean;
  /** This refuses a new relation with a consumed offer, if the offer's model would. */
  checkRelation(relation: Relation): void;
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
    ...bundle.relations.flatMap((pair) => provideRelation(model, pair, bundle)),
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
  const { charm, config, exposed, trusted, resources, constraints = "" } = model.applications.need(name);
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
  const isConstrained =
    wanted.constraints !== undefined &&
    !isDeepStrictEqual(constraintsDocument(wanted.constraints), constraintsDocument(constraints));
  if (isConstrained) setConstraints(model, name, wanted.constraints ?? "");
  for (const { name: endpoint, cidrs } of wanted.exposedEndpoints)
    expose(model, name, endpoint ? [endpoint] : [], cidrs);
  const exposures = model.applications
    .need(name)
    .exposed.filter((each) => !exposes && !exposed.some((old) => isDeepStrictEqual(old, each)));
  const offers = wanted.offers
    .map((offer) => ({ ...offer, application: name }))
    .filter((offer) => !isDeepStrictEqual(model.offers.get(offer.name), offer));
  for (const offer of offers) putOffer(model, offer);
  return [
    ...options.map(([key]) => `set option ${key} of ${name}`),
    ...uploads.map((upload) => `attach resource ${upload.name} to ${name}`),
    ...(exposes ? [`expose ${name}`] : []),
    ...exposures.map(
      ({ endpoint, cidrs }) =>
        `expose ${endpoint === "*" ? name : `${name}:${endpoint}`} to ${cidrs.join(", ")}`,
    ),
    ...(trusts ? [`trust ${name}`] : []),
    ...(isConstrained ? [`set constraints of ${name}`] : []),
    ...offers.map((offer) => `offer ${name}:${offer.endpoints.join(",")} as ${offer.name}`),
  ];
}

function provideRelation(
  model: Model,
  [one, other]: readonly [string, string],
  { checkRelation }: PreparedBundle,
): string[] {
  if (relationsBetween(model, one, other).some(({ life }) => life === "alive")) return [];
  const relation = relate(model, one, other);
  checkRelation(relation);
  return [`add relation ${relationName(relation)}`];
}
