/**
 * Removal has two steps. A command marks things as dying. Their agents then run the teardown, and each
 * record is deleted when the last thing that depends on it has gone.
 */

import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf, compareNames } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import { settleLeadership } from "../agent/leadership.ts";
import { finishTask, withoutResults } from "../agent/tasks.ts";
import { findApplication, findMachine, findUnit } from "../core/find.ts";
import { addTombstone } from "../core/journals.ts";
import type { RemovalLife } from "../core/life.ts";
import { withRemovalLife } from "../core/life.ts";
import type { Model } from "../core/model.ts";
import type { Relation, Unit } from "../core/records.ts";
import { relationName, relationsOf } from "../relations/relations.ts";
import { addSubordinates, unrelatedSubordinates } from "../relations/subordinates.ts";
import { dropGrants, forgetSecretsOf } from "../secrets/secrets.ts";
import { releaseStorage } from "../storage/storage.ts";
import { dropCharmIfUnused } from "./charms.ts";
import { HOST_MACHINE } from "./hosts.ts";
import { isDisposable, removeMachineIfEmpty } from "./machines.ts";

export function removeUnits(model: Model, names: readonly string[], life: RemovalLife): void {
  for (const name of names) {
    const { principal, life: current } = findUnit(model, name);
    if (principal && current === "alive" && !names.includes(principal)) {
      const applications = [name, principal].map(applicationOf).join(" ");
      throw new Refusal(
        `${name} is a subordinate, and goes with ${principal} or by: charmer remove-relation ${applications}`,
      );
    }
  }
  endUnits(model, names, life);
}

export function removeRelation(model: Model, relation: Relation, life: RemovalLife): void {
  if (relation.sides.length === 1) {
    throw new Refusal(`${relationName(relation)} is a peer relation, which goes only with its application`);
  }
  endRelation(model, relation, life);
}

/** Starts the removal of an application, and returns the names of the units that will go. */
export function removeApplication(model: Model, name: string, life: RemovalLife): string[] {
  model.applications.put(withRemovalLife(findApplication(model, name), life));
  const units = endUnits(model, unitNames(model.units.by("application", name)), life);
  for (const relation of relationsOf(model, name)) endRelation(model, relation, life);
  for (const offer of model.offers.by("application", name)) model.offers.delete(offer);
  deleteApplicationIfDone(model, name);
  return units;
}

/** A consumer's stand-in goes with its last relation, and a consumed offer only if it has also been removed. */
export function deleteRemoteIfDone(model: Model, name: string): void {
  const remote = model.remotes.get(name);
  if (
    remote &&
    (remote.life !== "alive" || !remote.offer) &&
    model.relations.count("application", name) === 0
  )
    model.remotes.delete(remote);
}

/** Starts the removal of a machine, and returns the names of the units that will go. */
export function removeMachine(model: Model, id: string, force: boolean): string[] {
  const machine = findMachine(model, id);
  if (id === HOST_MACHINE && !machine.container)
    throw new Refusal("machine 0 is this host, and cannot be removed");
  const units = unitNames(model.units.by("machine", id));
  if (units.length > 0 && !force) {
    throw new Refusal(`machine ${id} has ${units.join(", ")}; remove the units first, or add: --force`);
  }
  const stored = machine.remote ? model.storage.all().filter(({ host }) => host === id) : [];
  if (stored.length > 0 && !force) {
    const ids = stored
      .map((each) => each.id)
      .sort(compareNames)
      .join(" ");
    throw new Refusal(
      `machine ${id} has the storage ${ids}; first run: charmer detach-storage ${ids} --destroy-storage, or to leave its data on that host, add: --force`,
    );
  }
  for (const storage of stored) model.storage.put({ ...storage, hostHome: machine.remote?.home });
  model.machines.put({ ...machine, kept: false });
  removeMachineIfEmpty(model, id);
  return endUnits(model, units, "forced");
}

/** This says what becomes of a destroyed model's storage. The user has to choose if the model has any. */
export type StorageFate = "destroy" | "release" | undefined;

/** Starts the removal of everything in the model, after which the model itself can go. */
export function endModel(model: Model, life: RemovalLife, fate: StorageFate): void {
  const info = model.info.need("model");
  if (!fate && info.life === "alive" && model.storage.all().length > 0) {
    throw new Refusal(
      `the model ${quote(info.name)} has storage; add --destroy-storage to delete its data, or --release-storage to keep it`,
    );
  }
  model.info.put({
    ...withRemovalLife(info, life),
    keepsStorage: fate ? fate === "release" : info.keepsStorage,
  });
  for (const { name } of model.applications.all())
    if (model.applications.get(name)) removeApplication(model, name, life);
  for (const machine of model.machines.all()) {
    if (!machine.kept || !isDisposable(machine)) continue;
    model.machines.put({ ...machine, kept: false });
    removeMachineIfEmpty(model, machine.id);
  }
}

export function endRelation(model: Model, relation: Relation, life: RemovalLife): void {
  model.relations.put(withRemovalLife(relation, life));
  if (life === "forced") dropGrantsOver(model, relation);
  for (const { application } of relation.sides)
    endUnits(model, unrelatedSubordinates(model, application), life);
  deleteRelationIfDone(model, model.relations.need(relation.id));
}

/** Records that a unit has finished with a relation. Its settings stay readable. */
export function leaveRelation(model: Model, unit: string, relation: number): void {
  markAbsent(model, unit, relation);
  for (const seen of model.seen.by("link", unit, relation)) model.seen.delete(seen);
  model.links.deleteKey(unit, relation);
  deleteRelationIfDone(model, model.relations.need(relation));
}

export function deleteUnit(model: Model, name: string, now: Time): void {
  const unit = model.units.need(name);
  for (const { relation } of model.links.by("unit", name)) leaveRelation(model, name, relation);
  for (const resolution of model.resolutions.by("unit", name)) model.resolutions.delete(resolution);
  for (const { id, destroy, host } of model.storage.by("unit", name))
    releaseStorage(model, id, false, destroy ? `the host of machine ${host} was out of reach` : undefined);
  for (const task of model.tasks.by("unit", name)) {
    finishTask(model, task, withoutResults("failed", `${name} was removed first`), now);
  }
  model.unitData.deleteKey(name);
  model.receipts.deleteKey(name);
  forgetSecretsOf(model, name);
  const { charm } = model.progress.need(name);
  model.progress.deleteKey(name);
  model.units.delete(unit);
  dropCharmIfUnused(model, charm);
  addTombstone(model, name);
  settleLeadership(model, applicationOf(name));
  if (unit.principal) addSubordinates(model, unit.principal, now);
  removeMachineIfEmpty(model, unit.machine);
  deleteApplicationIfDone(model, applicationOf(name));
}

export function withSubordinates(model: Model, names: readonly string[]): string[] {
  return [...new Set(names.flatMap((name) => [name, ...unitNames(model.units.by("principal", name))]))];
}

function endUnits(model: Model, names: readonly string[], life: RemovalLife): string[] {
  const all = withSubordinates(model, names);
  for (const name of all) {
    model.units.put(withRemovalLife(model.units.need(name), life));
    // The other side learns at once, without waiting for this unit's hooks.
    for (const { relation } of model.links.by("unit", name)) markAbsent(model, name, relation);
  }
  // Leadership is settled last, so that it never passes to a unit that the same command removes.
  for (const application of new Set(all.map(applicationOf))) settleLeadership(model, application);
  return all;
}

function unitNames(units: readonly Unit[]): string[] {
  return units.map(({ name }) => name).sort(compareNames);
}

function markAbsent(model: Model, unit: string, relation: number): void {
  model.settings.put({ ...model.settings.need(relation, unit), present: false });
}

function dropGrantsOver(model: Model, { id, sides }: Relation): void {
  for (const { application } of sides) dropGrants(model, application, (grant) => grant.relation === id);
}

function deleteRelationIfDone(model: Model, relation: Relation): void {
  const applications = relation.sides.map((side) => side.application);
  if (relation.life === "alive") return;
  if (applications.every((name) => model.links.count("side", relation.id, name) === 0)) {
    for (const settings of model.settings.by("relation", relation.id)) model.settings.delete(settings);
    model.relations.delete(relation);
    dropGrantsOver(model, relation);
  }
  for (const name of applications) {
    deleteRemoteIfDone(model, name);
    deleteApplicationIfDone(model, name);
  }
}

function deleteApplicationIfDone(model: Model, name: string): void {
  const application = model.applications.get(name);
  if (!application || application.life === "alive") return;
  if (model.units.count("application", name) > 0 || relationsOf(model, name).length > 0) return;
  model.applications.delete(application);
  dropCharmIfUnused(model, application.charm);
  forgetSecretsOf(model, name);
  model.leaderships.deleteKey(name);
  model.summaries.deleteKey(name);
  addTombstone(model, name);
}
