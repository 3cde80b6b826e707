/** A refresh gives an application another revision of its charm. Each unit then upgrades in its own time. */

import type { Time } from "../../base/clock.ts";
import { Refusal, withErrorPrefix } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { carryOverConfig } from "../../charm/input/config-input.ts";
import { supportsEndpoint } from "../../charm/spec/metadata.ts";
import type { CharmSpec } from "../../charm/spec/read-charm.ts";
import type { StorageSpec } from "../../charm/spec/storage.ts";
import type { Bag } from "../../values/bag.ts";
import { merged, valueIn } from "../../values/bag.ts";
import type { DialectName } from "../../values/dialect.ts";
import { charmOf, findApplication, findLiveApplication } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import { engineOf } from "../core/model-config.ts";
import type { Charm, Origin, Relation, StorageRequest, Unit } from "../core/records.ts";
import {
  addPeerRelations,
  liveRelationsOn,
  relationName,
  relationsOf,
  sidesFor,
} from "../relations/relations.ts";
import { addInitialStorage, checkStorageRequests, NO_INITIAL_STORAGE } from "../storage/storage.ts";
import { addCharm, dropCharmIfUnused, requireLeaveToRunLocally } from "./charms.ts";
import { requireBase } from "./containers.ts";
import { endRelation } from "./removal.ts";

export interface Refresh {
  readonly application: string;
  readonly spec: CharmSpec;
  readonly digest: string;
  readonly format: DialectName | null;
  readonly forceUnits: boolean;
  readonly origin?: Origin | undefined;
  /** This allows a charm that no longer lists the application's base, and lets a downloaded one run on local machines. */
  readonly force?: boolean;
  /** This allows a charm of another name. */
  readonly switches?: boolean;
  /** These config changes have already been checked against the new charm's options. */
  readonly config: Bag;
  readonly storage: readonly StorageRequest[];
}

/**
 * Switches an application to a new charm. In the result, `dropped` names the options whose values did not carry over.
 */
export function refresh(model: Model, request: Refresh, now: Time): { charm: Charm; dropped: string[] } {
  const { application: name, spec, digest, format, forceUnits } = request;
  // A forced refresh accepts a dying application, because it is the way to mend a hook that holds up a removal.
  const application = (forceUnits ? findApplication : findLiveApplication)(model, name);
  const old = charmOf(model, name);
  if (spec.name !== old.name && !request.switches)
    throw new Refusal(
      `cannot refresh ${quote(old.name)} to ${quote(spec.name)}; to change to another charm, use: --switch`,
    );
  const storage = [
    ...application.storage.filter((each) => isKept(each, spec, request.storage)),
    ...request.storage,
  ];
  withErrorPrefix(`cannot refresh ${name}`, () => {
    if (spec.subordinate !== old.subordinate)
      throw new Refusal("a charm cannot change whether it is a subordinate");
    if (application.base && old.bases?.includes(application.base) && !request.force)
      requireBase(spec, application.base, "--force-base");
    checkRelations(model, name, spec);
    checkStorage(model, name, spec);
    checkStorageRequests(spec, storage);
  });

  const charm = addCharm(model, spec, digest, request.origin);
  const { kept, dropped } = carryOverConfig(application.config, old, charm);
  model.applications.put({
    ...application,
    charm: charm.url,
    format,
    forceUnits,
    config: merged(kept, request.config),
    dropped: merged(application.dropped, dropped),
    storage,
    channel: request.origin?.channel,
    ...(request.origin && request.force && { runsLocally: true }),
  });
  const isLocal = ({ machine }: Unit): boolean => !model.machines.need(machine).remote;
  if (!engineOf(model) && (spec.subordinate || model.units.by("application", name).some(isLocal)))
    requireLeaveToRunLocally(model, model.applications.need(name));
  dropCharmIfUnused(model, old.url);
  for (const relation of unsupportedRelations(model, name, spec)) endRelation(model, relation, "dying");
  if (application.life === "alive") addPeerRelations(model, name);
  const isNew = (each: StorageSpec): boolean =>
    each.least > (old.storage.find((other) => other.name === each.name)?.least ?? -1);
  for (const unit of model.units.by("application", name)) {
    if (unit.life === "alive")
      addInitialStorage(model, unit.name, NO_INITIAL_STORAGE, now, spec.storage.filter(isNew));
  }
  return { charm, dropped: dropped.flatMap(([key]) => (valueIn(request.config, key) === null ? key : [])) };
}

function isKept({ name }: StorageRequest, spec: CharmSpec, replacements: readonly StorageRequest[]): boolean {
  return spec.storage.some((each) => each.name === name) && !replacements.some((each) => each.name === name);
}

function unsupportedRelations(model: Model, application: string, spec: CharmSpec): Relation[] {
  return relationsOf(model, application).filter(
    (each) => !supportsEndpoint(spec, sidesFor(each, application).local),
  );
}

function checkRelations(model: Model, application: string, spec: CharmSpec): void {
  for (const relation of unsupportedRelations(model, application, spec)) {
    const name = relationName(relation);
    const isPeer = relation.sides.length === 1;
    // A peer relation cannot be removed, and that of a lone unit has nobody in it.
    if (isPeer && model.units.count("application", application) <= 1) continue;
    const next = isPeer
      ? "first remove all units but one"
      : `first run: charmer remove-relation ${name} --wait`;
    throw new Refusal(`the new charm has dropped or changed its endpoint in the relation ${name}; ${next}`);
  }
  for (const endpoint of spec.endpoints) {
    const { length } = liveRelationsOn(model, application, endpoint.name);
    if (endpoint.limit !== null && length > endpoint.limit) {
      throw new Refusal(
        `the new charm limits ${endpoint.name} to ${endpoint.limit}, and it has ${length} relations`,
      );
    }
  }
}

function checkStorage(model: Model, application: string, spec: CharmSpec): void {
  for (const unit of model.units.by("application", application)) {
    const attached = model.storage.by("unit", unit.name);
    for (const { id, name, kind } of attached) {
      const declared = spec.storage.find((each) => each.name === name && each.kind === kind);
      const count = attached.filter((each) => each.name === name).length;
      if (declared && count <= (declared.most ?? count)) continue;
      throw new Refusal(
        `the new charm has no place for the storage ${id}; first run: charmer detach-storage ${id} --wait`,
      );
    }
  }
}
