/** What a unit's hooks may ask of the model beyond the unit's view. Arguments and answers are JSON data. */

import type { Time } from "../../base/clock.ts";
import { applicationOf, sortedBy } from "../../base/names.ts";
import type { Bag } from "../../values/bag.ts";
import { findUnit } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import { neighbourPorts } from "../network/ports.ts";
import { readSettings } from "../relations/relation-settings.ts";
import { relationsOf, sidesFor } from "../relations/relations.ts";
import { concerns } from "../relations/subordinates.ts";
import { lookUpSecret, managedSecrets } from "../secrets/access.ts";
import { leaderOf, requireLeader } from "./leadership.ts";
import type { ShownStatus } from "./status.ts";
import { applicationStatus, unitStatus } from "./status.ts";

const QUESTIONS = {
  settings: readSettings,
  neighbourPorts,
  leaderSettings: (model: Model, unit: string): Bag => model.leaderships.need(applicationOf(unit)).settings,
  data: (model: Model, unit: string): Bag => model.unitData.get(unit)?.bag ?? [],
  leads: (model: Model, unit: string): boolean => leaderOf(model, unit) === unit,
  statuses,
  goalState,
  secret: lookUpSecret,
  managedSecrets,
} as const;

export type Question = keyof typeof QUESTIONS;
export type Arguments<Q extends Question> = (typeof QUESTIONS)[Q] extends (
  model: Model,
  unit: string,
  ...rest: infer Rest
) => unknown
  ? Rest
  : never;
export type Answer<Q extends Question> = ReturnType<(typeof QUESTIONS)[Q]>;

export function answer<Q extends Question>(
  model: Model,
  unit: string,
  question: Q,
  args: Arguments<Q>,
): Answer<Q> {
  const ask = QUESTIONS[question] as (model: Model, unit: string, ...rest: unknown[]) => Answer<Q>;
  return ask(model, findUnit(model, unit).name, ...args);
}

function statuses(model: Model, asker: string): { application: ShownStatus; units: [string, ShownStatus][] } {
  requireLeader(model, asker);
  const units = sortedBy(model.units.by("application", applicationOf(asker)), ({ name }) => name).map(
    (unit): [string, ShownStatus] => [unit.name, unitStatus(model, unit)],
  );
  return {
    application: applicationStatus(
      model,
      applicationOf(asker),
      units.map(([, status]) => status),
    ),
    units,
  };
}

export interface Goal {
  readonly name: string;
  readonly status: string;
  readonly since: Time;
}

/** Who is expected, whether or not they have started or joined. */
function goalState(model: Model, asker: string): { units: Goal[]; relations: [endpoint: string, Goal[]][] } {
  const self = model.units.need(asker);
  const unitsOf = (application: string): Goal[] =>
    model.units
      .by("application", application)
      .filter(({ name, principal }) => !principal || principal === asker || name === asker)
      .map((unit) => {
        const { status, since } = unitStatus(model, unit);
        return { name: unit.name, status: unit.life === "alive" ? status : "dying", since };
      });

  const relations = new Map<string, Goal[]>();
  for (const relation of relationsOf(model, applicationOf(asker))) {
    if (relation.sides.length === 1 || !concerns(model, relation, self)) continue;
    const { local, remote } = sidesFor(relation, asker);
    const { name, created } = model.applications.need(remote.application);
    const goal = { name, status: relation.life === "alive" ? "joined" : "broken", since: created };
    relations.set(local.name, [...(relations.get(local.name) ?? []), goal, ...unitsOf(name)]);
  }
  return { units: unitsOf(applicationOf(asker)), relations: [...relations] };
}
