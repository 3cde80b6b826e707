/** What a unit's agent may change. One commit is a list of effects, applied wholly or not at all. */
import type { Bag } from "../values/bag.ts";
import { Refusal } from "../values/refusal.ts";
import { dropSpentResolutions } from "./failures.ts";
import { findUnit } from "./find.ts";
import type { Model } from "./model.ts";
import { setPorts } from "./ports.ts";
import type { HistoryEvent, Link, OpenPort, Progress, WorkloadStatus } from "./records.ts";
import { deleteUnit, leaveRelation } from "./removal.ts";
import { addressSettings, writeSettings } from "./settings.ts";

export type Effect =
  | { readonly kind: "progress"; readonly progress: Progress }
  | { readonly kind: "enter"; readonly relation: number }
  | { readonly kind: "link"; readonly link: Link }
  /** A null version forgets the member. */
  | {
      readonly kind: "seen";
      readonly relation: number;
      readonly member: string;
      readonly version: number | null;
    }
  | { readonly kind: "leave"; readonly relation: number }
  | { readonly kind: "settings"; readonly relation: number; readonly changes: Bag }
  | { readonly kind: "ports"; readonly ports: readonly OpenPort[] }
  | { readonly kind: "status"; readonly workload: WorkloadStatus }
  | { readonly kind: "history"; readonly event: HistoryEvent }
  /** The unit's last effect: it is deleted. */
  | { readonly kind: "retire" };

/** How many of each unit's history entries are kept. */
export const HISTORY_LENGTH = 10_000;

export function applyEffects(model: Model, unit: string, effects: readonly Effect[]): void {
  findUnit(model, unit);
  for (const effect of effects) apply(model, unit, effect);
  dropSpentResolutions(model, unit);
}

function apply(model: Model, unit: string, effect: Effect): void {
  switch (effect.kind) {
    case "progress":
      model.progress.put({ ...effect.progress, unit });
      break;
    case "enter":
      enterRelation(model, unit, effect.relation);
      break;
    case "link":
      model.links.put({ ...effect.link, unit });
      break;
    case "seen": {
      const { relation, member, version } = effect;
      if (version === null) model.seen.deleteKey(unit, relation, member);
      else model.seen.put({ unit, relation, member, version });
      break;
    }
    case "leave":
      leaveRelation(model, unit, effect.relation);
      break;
    case "settings":
      writeSettings(model, effect.relation, unit, effect.changes);
      break;
    case "ports":
      setPorts(model, unit, effect.ports);
      break;
    case "status":
      setWorkload(model, unit, effect.workload);
      break;
    case "history": {
      const number = model.nextNumber(`history ${unit}`, 1);
      model.history.put({ unit, number, event: effect.event });
      if (number > HISTORY_LENGTH) model.history.deleteKey(unit, number - HISTORY_LENGTH);
      break;
    }
    case "retire":
      deleteUnit(model, unit);
      break;
    default:
      effect satisfies never;
  }
}

function enterRelation(model: Model, name: string, relation: number): void {
  const unit = model.units.need(name);
  if (unit.life !== "alive" || model.relations.get(relation)?.life !== "alive") {
    throw new Refusal(`${name} cannot enter relation ${relation}: one of them is being removed`);
  }
  const bag = addressSettings(model.machines.need(unit.machine).address);
  model.settings.put({ relation, owner: name, bag, version: 1, present: true });
  model.links.put({ unit: name, relation, state: "up", created: false, owed: null, failure: null });
}

/** Setting the same status again keeps its time. */
function setWorkload(model: Model, name: string, workload: WorkloadStatus): void {
  const unit = model.units.need(name);
  const same = unit.workload.status === workload.status && unit.workload.message === workload.message;
  model.units.put({ ...unit, workload: same ? { ...workload, since: unit.workload.since } : workload });
}
