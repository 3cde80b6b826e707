/** Effects are the changes that a unit's agent may make. A commit is a list of them, applied wholly or not at all. */

import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf } from "../../base/names.ts";
import type { Bag } from "../../values/bag.ts";
import { findUnit } from "../core/find.ts";
import type { SecretHook } from "../core/jobs.ts";
import type { HistoryEvent, MetricEvent, RunDetails } from "../core/journal-entries.ts";
import { appendToJournal } from "../core/journals.ts";
import type { Model } from "../core/model.ts";
import type { Progress, RelationProgress } from "../core/progress.ts";
import type { OpenPort, TaskOutcome, WorkloadStatus } from "../core/records.ts";
import { setPorts } from "../network/ports.ts";
import { addressSettings, writeSettings } from "../relations/relation-settings.ts";
import { addSubordinates, scopeOf } from "../relations/subordinates.ts";
import type { SecretChange } from "../secrets/access.ts";
import { changeSecret } from "../secrets/access.ts";
import { secretHookDone } from "../secrets/hooks.ts";
import { addStorage, releaseStorage } from "../storage/storage.ts";
import { checkCharmsOf, dropCharmIfUnused } from "../topology/charms.ts";
import { deleteUnit, leaveRelation } from "../topology/removal.ts";
import { setApplicationStatus, setUnitStatus, setVersion, writeCharmState } from "../topology/units.ts";
import { dropSpentResolutions, failuresOf } from "./failures.ts";
import type { DataOwner } from "./leadership.ts";
import { NOT_LEADER, requireLeader, settleLeadership, writeLeaderSettings } from "./leadership.ts";
import { finishTask, logTask } from "./tasks.ts";

export type Effect =
  | { readonly kind: "progress"; readonly progress: Progress }
  | { readonly kind: "enter"; readonly relation: number }
  | { readonly kind: "link"; readonly link: RelationProgress }
  /** A null version forgets the member. */
  | {
      readonly kind: "seen";
      readonly relation: number;
      readonly member: string;
      readonly version: number | null;
    }
  | { readonly kind: "leave"; readonly relation: number }
  | { readonly kind: "settings"; readonly relation: number; readonly of: DataOwner; readonly changes: Bag }
  | { readonly kind: "leader-settings"; readonly changes: Bag }
  /** This effect changes nothing, but refuses the commit unless the unit is the leader. */
  | { readonly kind: "as-leader" }
  | { readonly kind: "ports"; readonly ports: readonly OpenPort[] }
  | { readonly kind: "status"; readonly of: DataOwner; readonly workload: WorkloadStatus }
  | { readonly kind: "version"; readonly version: string }
  | { readonly kind: "data"; readonly changes: Bag }
  | { readonly kind: "add-storage"; readonly name: string; readonly count: number }
  | { readonly kind: "storage-made"; readonly storage: string }
  /** `cause` says why storage that was to be deleted has not been. */
  | {
      readonly kind: "release-storage";
      readonly storage: string;
      readonly deleted: boolean;
      readonly cause?: string | undefined;
    }
  | { readonly kind: "secret"; readonly change: SecretChange }
  | { readonly kind: "secret-hook-done"; readonly hook: SecretHook }
  | { readonly kind: "task-started"; readonly task: number }
  | {
      readonly kind: "task-logged";
      readonly task: number;
      readonly message: string;
      readonly at?: Time | undefined;
    }
  | { readonly kind: "task-ended"; readonly task: number; readonly outcome: TaskOutcome }
  | { readonly kind: "history"; readonly event: HistoryEvent; readonly details?: RunDetails | undefined }
  | { readonly kind: "metric"; readonly event: MetricEvent }
  /** This effect deletes the unit, and so is its last. */
  | { readonly kind: "retire" };

export function applyEffects(model: Model, unit: string, effects: readonly Effect[], now: Time): void {
  findUnit(model, unit);
  for (const effect of effects) apply(model, unit, effect, now);
  dropSpentResolutions(model, unit);
  if (model.leaderships.get(applicationOf(unit))?.leader === unit)
    settleLeadership(model, applicationOf(unit));
}

function apply(model: Model, unit: string, effect: Effect, now: Time): unknown {
  switch (effect.kind) {
    case "progress":
      return setProgress(model, { ...effect.progress, unit });
    case "enter":
      return enterRelation(model, unit, effect.relation, now);
    case "link":
      return model.links.put({
        ...effect.link,
        unit,
        relation: requireEntered(model, unit, effect.link.relation),
      });
    case "seen": {
      const { member, version } = effect;
      const relation = requireEntered(model, unit, effect.relation);
      if (version === null) return model.seen.deleteKey(unit, relation, member);
      return model.seen.put({ unit, relation, member, version });
    }
    case "leave":
      return leaveRelation(model, unit, requireEntered(model, unit, effect.relation));
    case "settings": {
      if (effect.of === "application") requireLeader(model, unit, CANNOT_WRITE_SETTINGS);
      const owner = effect.of === "unit" ? unit : applicationOf(unit);
      return writeSettings(model, requireEntered(model, unit, effect.relation), owner, effect.changes);
    }
    case "leader-settings":
      return writeLeaderSettings(model, unit, effect.changes);
    case "as-leader":
      return requireLeader(model, unit);
    case "ports":
      return setPorts(model, unit, effect.ports);
    case "status":
      return (effect.of === "unit" ? setUnitStatus : setApplicationStatus)(model, unit, effect.workload);
    case "version":
      return setVersion(model, unit, effect.version);
    case "data":
      return writeCharmState(model, unit, effect.changes);
    case "add-storage":
      for (let added = 0; added < effect.count; added++) addStorage(model, unit, effect.name, null, now);
      return;
    case "storage-made":
      return model.storage.put({ ...requireOwn(unit, model.storage.get(effect.storage)), fresh: undefined });
    case "release-storage":
      return releaseStorage(
        model,
        requireOwn(unit, model.storage.get(effect.storage)).id,
        effect.deleted,
        effect.cause,
      );
    case "secret":
      return changeSecret(model, unit, effect.change, now);
    case "secret-hook-done":
      return secretHookDone(model, unit, effect.hook, now);
    case "task-started":
      return model.tasks.put({ ...requireOwn(unit, model.tasks.get(effect.task)), started: now });
    case "task-logged":
      return logTask(model, requireOwn(unit, model.tasks.get(effect.task)), {
        at: effect.at ?? now,
        message: effect.message,
      });
    case "task-ended":
      return finishTask(model, requireOwn(unit, model.tasks.get(effect.task)), effect.outcome, now);
    case "history": {
      const entry = appendToJournal(model, "history", unit, effect.event);
      return (
        effect.details &&
        appendToJournal(model, "details", unit, { ...effect.details, at: effect.event.at, entry })
      );
    }
    case "metric":
      return appendToJournal(model, "metrics", unit, effect.event);
    case "retire":
      return deleteUnit(model, unit, now);
    default:
      return effect satisfies never;
  }
}

export const CANNOT_WRITE_SETTINGS = `cannot write relation settings: ${NOT_LEADER}`;

function requireOwn<Row extends { readonly unit: string | null }>(unit: string, row: Row | undefined): Row {
  if (row?.unit !== unit) throw new Refusal(`${unit} no longer has what it meant to change`);
  return row;
}

function requireEntered(model: Model, unit: string, relation: number): number {
  return requireOwn(unit, model.links.get(unit, relation)).relation;
}

/**
 * Stores a unit's progress. A new failure also goes into the status log, since it stands in for the workload's status.
 */
function setProgress(model: Model, progress: Progress): void {
  const before = model.progress.need(progress.unit);
  const { unit, failures } = before;
  checkCharmsOf(model, before, progress);
  model.progress.put(progress);
  dropCharmIfUnused(model, before.charm);
  const fresh =
    progress.failures > failures && failuresOf(model, unit).find(({ failure }) => failure.id > failures);
  if (fresh)
    appendToJournal(model, "statuses", unit, {
      at: fresh.failure.at,
      status: "error",
      message: fresh.message,
    });
}

function enterRelation(model: Model, name: string, id: number, now: Time): void {
  const unit = model.units.need(name);
  const relation = model.relations.by("application", applicationOf(name)).find((each) => each.id === id);
  if (unit.life !== "alive" || relation?.life !== "alive") {
    throw new Refusal(`${name} cannot enter relation ${id}: one of them is being removed`);
  }
  const bag = addressSettings(model.machines.need(unit.machine).address);
  model.settings.put({
    relation: id,
    owner: name,
    scope: scopeOf(relation, unit),
    bag,
    version: 1,
    present: true,
  });
  model.links.put({ unit: name, relation: id, state: "up", created: false, owed: null, failure: null });
  addSubordinates(model, name, now);
}
