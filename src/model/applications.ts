/** Deploying applications, and changing their settings. */

import { carriedOver, effectiveConfig } from "../charm/config.ts";
import { isValidName, NAME_RULE } from "../charm/metadata.ts";
import type { CharmSpec } from "../charm/read.ts";
import type { Bag } from "../values/bag.ts";
import { merged } from "../values/bag.ts";
import type { DialectName } from "../values/dialect.ts";
import { Refusal } from "../values/refusal.ts";
import { quote } from "../values/text.ts";
import { findLiveApplication } from "./find.ts";
import type { Model } from "./model.ts";
import type { Application, Charm, StorageRequest, Time, Unit } from "./records.ts";
import { addPeerRelations } from "./relations.ts";
import { checkStorageRequests } from "./storage.ts";
import type { Placement } from "./units.ts";
import { addUnits } from "./units.ts";

export interface Deployment extends Placement {
  readonly application: string;
  readonly spec: CharmSpec;
  readonly digest: string;
  readonly format?: DialectName | undefined;
  readonly config: Bag;
  readonly storage?: readonly StorageRequest[];
}

export function deploy(model: Model, deployment: Deployment, now: Time): { charm: Charm; units: Unit[] } {
  const { application: name, spec, digest, format = null, config, storage = [] } = deployment;
  if (!isValidName(name)) throw new Refusal(`${quote(name)} is not a valid application name; ${NAME_RULE}`);
  const existing = model.applications.get(name);
  if (existing) {
    const next =
      existing.life === "alive"
        ? "give this one another name: charmer deploy PATH NAME"
        : "it is being removed, so try again after: charmer wait";
    throw new Refusal(`application ${quote(name)} already exists; ${next}`);
  }
  checkStorageRequests(spec, storage);
  const charm = addCharm(model, spec, digest);
  model.applications.put({
    name,
    life: "alive",
    charm: charm.url,
    format,
    forceUnits: false,
    config: merged([], config),
    dropped: [],
    storage,
    exposed: [],
    created: now,
  });
  model.leaderships.put({
    application: name,
    leader: null,
    term: 0,
    successor: null,
    settings: [],
    version: 0,
  });
  model.summaries.put({ application: name, status: null, version: "" });
  addPeerRelations(model, name);
  // One unit is the default, and so says nothing about what the user expects of a subordinate.
  const isUnplaced = deployment.count <= 1 && deployment.to.length === 0;
  return { charm, units: spec.subordinate && isUnplaced ? [] : addUnits(model, name, deployment, now) };
}

/** Each upload of a name gets a higher revision than the last, whatever the charm says of itself. */
export function addCharm(model: Model, spec: CharmSpec, digest: string): Charm {
  const revision = model.nextNumber(`charm ${spec.name}`, spec.revision);
  const charm = { ...spec, revision, digest, url: `local:${spec.name}-${revision}` };
  model.charms.put(charm);
  return charm;
}

/** `changes` have been checked against the options of `charm`. */
export function configure(model: Model, name: string, charm: string, changes: Bag): void {
  const application = findLiveApplication(model, name);
  if (application.charm !== charm) throw new Refusal(`the charm of ${name} has just changed; try again`);
  const dropped = application.dropped.filter(([key]) => !changes.some(([changed]) => changed === key));
  model.applications.put({ ...application, config: merged(application.config, changes), dropped });
}

/** Every option of `charm`, which a unit that has yet to upgrade may still have, with its value. */
export function configFor(model: Model, application: Application, charm: Charm): Bag {
  if (charm.url === application.charm) return effectiveConfig(charm.options, application.config);
  const current = carriedOver(application.config, model.charms.need(application.charm), charm);
  const former = carriedOver(application.dropped, charm, charm);
  return effectiveConfig(charm.options, merged(former.kept, current.kept));
}
