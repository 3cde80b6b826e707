/** These rules govern container scope, in which a principal unit and its subordinates see only each other. */

import type { Time } from "../../base/clock.ts";
import { applicationOf } from "../../base/names.ts";
import { charmOf } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import type { Relation, Unit } from "../core/records.ts";
import { NO_INITIAL_STORAGE } from "../storage/storage.ts";
import { addUnit } from "../topology/units.ts";
import { relationsOf, sidesFor } from "./relations.ts";

export function hasContainerScope({ sides }: Pick<Relation, "sides">): boolean {
  return sides.some((side) => side.scope === "container");
}

export function scopeOf(relation: Relation, unit: Unit): string {
  return hasContainerScope(relation) ? (unit.principal ?? unit.name) : "";
}

/**
 * Says whether a unit takes part in one of its application's relations. A subordinate takes no part in container
 * relations with the applications of other principals.
 */
export function involvesUnit(model: Model, relation: Relation, unit: Unit): boolean {
  if (!unit.principal || !hasContainerScope(relation)) return true;
  const { application } = sidesFor(relation, unit.name).remote;
  return application === applicationOf(unit.principal) || isSubordinate(model, application);
}

export function isSubordinate(model: Model, application: string): boolean {
  return model.applications.get(application) !== undefined && charmOf(model, application).subordinate;
}

/**
 * Gives a principal one unit of each subordinate application with which it has entered a container relation. If an
 * earlier unit of that application is still there, no new one is added until it has gone.
 */
export function addSubordinates(model: Model, name: string, now: Time): void {
  const principal = model.units.get(name);
  if (principal?.life !== "alive" || principal.principal) return;
  for (const link of model.links.by("unit", name)) {
    const relation = model.relations.need(link.relation);
    const { application } = sidesFor(relation, name).remote;
    if (relation.life !== "alive" || !hasContainerScope(relation) || !isSubordinate(model, application))
      continue;
    if (model.units.by("principal", name).some((unit) => applicationOf(unit.name) === application)) continue;
    addUnit(model, application, { machine: principal.machine, principal: name }, NO_INITIAL_STORAGE, now);
  }
}

/** Lists the units of a subordinate application that no live relation holds to their principals any more. */
export function unrelatedSubordinates(model: Model, application: string): string[] {
  if (!isSubordinate(model, application)) return [];
  const holders = relationsOf(model, application)
    .filter((relation) => relation.life === "alive" && hasContainerScope(relation))
    .map((relation) => sidesFor(relation, application).remote.application);
  return model.units
    .by("application", application)
    .filter(({ principal }) => principal && !holders.includes(applicationOf(principal)))
    .map(({ name }) => name);
}
