/** Queries are what a unit's hooks may ask of the model beyond the unit's view. Arguments and answers are JSON data. */

import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf, sortedBy } from "../../base/names.ts";
import type { Bag } from "../../values/bag.ts";
import { findUnit } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import { neighbourPorts } from "../network/ports.ts";
import { readSettings } from "../relations/relation-settings.ts";
import { relationsOf, sidesFor } from "../relations/relations.ts";
import { involvesUnit } from "../relations/subordinates.ts";
import { lookUpSecret, managedSecrets } from "../secrets/access.ts";
import { leaderOf, requireLeader } from "./leadership.ts";
import type { ShownStatus } from "./status.ts";
import { applicationStatus, unitStatus } from "./status.ts";

const QUERIES = {
  settings: readSettings,
  neighbourPorts,
  leaderSettings: (model: Model, unit: string): Bag => model.leaderships.need(applicationOf(unit)).settings,
  data: (model: Model, unit: string): Bag => model.unitData.get(unit)?.bag ?? [],
  leads: (model: Model, unit: string): boolean => leaderOf(model, unit) === unit,
  statuses,
  goalState,
  relationModel,
  secret: lookUpSecret,
  managedSecrets,
} as const;

export type Query = keyof typeof QUERIES;
export type QueryArguments<Q extends Query> = (typeof QUERIES)[Q] extends (
  model: Model,
  unit: string,
  ...rest: infer Rest
) => unknown
  ? Rest
  : never;
export type QueryAnswer<Q extends Query> = ReturnType<(typeof QUERIES)[Q]>;

export function answerQuery<Q extends Query>(
  model: Model,
  unit: string,
  query: Q,
  args: QueryArguments<Q>,
): QueryAnswer<Q> {
  const ask = QUERIES[query] as (model: Model, unit: string, ...rest: unknown[]) => QueryAnswer<Q>;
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

/** Gives the uuid of the model in which the other side of one of the unit's relations is. */
function relationModel(model: Model, asker: string, id: number): string {
  if (!model.links.get(asker, id)) throw new Refusal("relation not found");
  const { application } = sidesFor(model.relations.need(id), asker).remote;
  return model.remotes.get(application)?.model ?? model.info.need("model").uuid;
}

export interface Goal {
  readonly name: string;
  readonly status: string;
  readonly since: Time;
}

/** Lists the units and related applications that are expected, whether or not they have started or joined. */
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
    if (relation.sides.length === 1 || !involvesUnit(model, relation, self)) continue;
    const { local, remote } = sidesFor(relation, asker);
    const { name, created } =
      model.remotes.get(remote.application) ?? model.applications.need(remote.application);
    const goal = { name, status: relation.life === "alive" ? "joined" : "broken", since: created };
    relations.set(local.name, [...(relations.get(local.name) ?? []), goal, ...unitsOf(name)]);
  }
  return { units: unitsOf(applicationOf(asker)), relations: [...relations] };
}
