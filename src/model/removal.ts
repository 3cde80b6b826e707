/**
 * Removal has two steps. A command marks things as dying. Their agents then run the teardown, and each
 * record is deleted when the last thing that depends on it has gone.
 */
import { Refusal } from "../values/refusal.ts";
import { findApplication, findUnit } from "./find.ts";
import { removeMachineIfEmpty } from "./machines.ts";
import type { Model } from "./model.ts";
import { applicationOf } from "./names.ts";
import type { Life, Relation } from "./records.ts";
import { relationName, relationsOf } from "./relations.ts";

export type Ending = Exclude<Life, "alive">;

/** A plain removal never takes back a forced one. */
function ended<T extends { readonly life: Life }>(entity: T, life: Ending): T {
  return entity.life === "forced" ? entity : { ...entity, life };
}

export function removeUnit(model: Model, name: string, life: Ending): void {
  model.units.put(ended(findUnit(model, name), life));
  // The other side learns at once, without waiting for this unit's hooks.
  for (const { relation } of model.links.by("unit", name)) withdraw(model, name, relation);
}

export function removeRelation(model: Model, relation: Relation, life: Ending): void {
  if (relation.sides.length === 1) {
    throw new Refusal(`${relationName(relation)} is a peer relation, which goes only with its application`);
  }
  endRelation(model, relation, life);
}

export function removeApplication(model: Model, name: string, life: Ending): void {
  model.applications.put(ended(findApplication(model, name), life));
  for (const unit of model.units.by("application", name)) removeUnit(model, unit.name, life);
  for (const relation of relationsOf(model, name)) endRelation(model, relation, life);
  deleteApplicationIfDone(model, name);
}

/** A unit has finished with a relation. Its data stays readable. */
export function leaveRelation(model: Model, unit: string, relation: number): void {
  withdraw(model, unit, relation);
  for (const seen of model.seen.by("link", unit, relation)) model.seen.delete(seen);
  model.links.deleteKey(unit, relation);
  deleteRelationIfDone(model, model.relations.need(relation));
}

export function deleteUnit(model: Model, name: string): void {
  const unit = model.units.need(name);
  for (const { relation } of model.links.by("unit", name)) leaveRelation(model, name, relation);
  for (const resolution of model.resolutions.by("unit", name)) model.resolutions.delete(resolution);
  model.progress.deleteKey(name);
  model.units.delete(unit);
  removeMachineIfEmpty(model, unit.machine);
  deleteApplicationIfDone(model, applicationOf(name));
}

function withdraw(model: Model, unit: string, relation: number): void {
  model.settings.put({ ...model.settings.need(relation, unit), present: false });
}

function endRelation(model: Model, relation: Relation, life: Ending): void {
  model.relations.put(ended(relation, life));
  deleteRelationIfDone(model, model.relations.need(relation.id));
}

function deleteRelationIfDone(model: Model, relation: Relation): void {
  const applications = relation.sides.map((side) => side.application);
  if (relation.life === "alive") return;
  if (applications.every((name) => model.links.count("side", relation.id, name) === 0)) {
    const bags = applications.flatMap((name) => model.settings.by("side", relation.id, name));
    for (const settings of bags) model.settings.delete(settings);
    model.relations.delete(relation);
  }
  for (const name of applications) deleteApplicationIfDone(model, name);
}

function deleteApplicationIfDone(model: Model, name: string): void {
  const application = model.applications.get(name);
  if (!application || application.life === "alive") return;
  if (model.units.count("application", name) > 0 || relationsOf(model, name).length > 0) return;
  model.applications.delete(application);
}
