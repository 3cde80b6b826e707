/** These rules record a model's snapshots, and put its records back as one of them has them. */

import { isDeepStrictEqual } from "node:util";
import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { finishTask, withoutResults } from "../agent/tasks.ts";
import { notFound } from "../core/find.ts";
import type { Model, TableName } from "../core/model.ts";
import { engineOf } from "../core/model-config.ts";
import type { Storage } from "../core/records.ts";
import type { ModelParts, Rollback, Snapshot, StoredRow } from "../core/snapshot-records.ts";
import { digestsOfApplications } from "./charms.ts";

/** A snapshot leaves these tables out. Tasks are among them, since a task must never run twice. */
const LEFT_OUT: readonly string[] = ["snapshots", "rollbacks", "tasks", "taskLogs"] satisfies TableName[];

/** The ids of tasks are never given out again, since somebody may still be waiting for one. */
function isRolledBack({ table, key }: StoredRow): boolean {
  return !LEFT_OUT.includes(table) && !(table === "sequences" && key === "task");
}

/** Lists the snapshots that are whole, oldest first. */
export function snapshotsOf(model: Model): Snapshot[] {
  return model.snapshots
    .all()
    .filter(({ isWhole }) => isWhole)
    .sort((a, b) => a.created - b.created);
}

export function findSnapshot(model: Model, name: string): Snapshot {
  const all = snapshotsOf(model);
  return (
    all.find((each) => each.name === name) ??
    notFound(
      "snapshot",
      name,
      all.map((each) => each.name),
      "snapshots",
    )
  );
}

export function rollbackOf(model: Model): Rollback | undefined {
  return model.rollbacks.get("model");
}

/** Says whether a rollback has begun, and some storage or machine is yet to be made from its copy. */
export function needsCopies(model: Model): boolean {
  return rollbackOf(model) !== undefined || model.machines.all().some(({ container }) => container?.snapshot);
}

/** Refuses a model that can be neither saved nor rolled back as a whole. */
export function requireSelfContained(model: Model): void {
  if (model.info.need("model").life !== "alive") throw new Refusal("the model is being destroyed");
  if (!engineOf(model))
    throw new Refusal(
      "snapshots need a model of containers, since local machines have the host's own files; " +
        "to make one, run: charmer add-model NAME --config machine-kind=podman",
    );
  const remote = model.remotes.all().find(({ name }) => model.relations.count("application", name) > 0);
  if (remote)
    throw new Refusal(
      `the model is related to ${remote.name} in another model, which a rollback would leave out of step; remove that relation first`,
    );
}

export function requireNewSnapshot(model: Model, name: string): void {
  requireSelfContained(model);
  if (!/^[A-Za-z\d][\w.-]{0,63}$/.test(name))
    throw new Refusal(
      `${quote(name)} is not a valid snapshot name; use at most 64 letters, digits and . _ -, and begin with a letter or a digit`,
    );
  if (snapshotsOf(model).some((each) => each.name === name))
    throw new Refusal(
      `snapshot ${quote(name)} already exists; to replace it, first run: charmer remove-snapshot ${name}`,
    );
}

/** Records what is about to be copied, so that a crash cannot leave a copy that nothing would ever delete. */
export function beginSnapshot(model: Model, id: string, name: string, now: Time): Snapshot {
  requireNewSnapshot(model, name);
  const snapshot = { id, name, created: now, isWhole: false, digests: [], rows: 0, ...partsOf(model) };
  model.snapshots.put(snapshot);
  return snapshot;
}

/** Completes a snapshot. `rows` are all that is stored of the model, and `storage` is that which had data to copy. */
export function completeSnapshot(
  model: Model,
  begun: Snapshot,
  rows: readonly StoredRow[],
  storage: readonly Storage[],
): Snapshot {
  const kept = rows.filter(isRolledBack);
  for (const [number, row] of kept.entries()) model.snapshotRows.put({ ...row, snapshot: begun.id, number });
  const digests = [...new Set(digestsOfApplications(model))];
  const snapshot = { ...begun, isWhole: true, digests, rows: kept.length, storage };
  model.snapshots.put(snapshot);
  return snapshot;
}

/** Deletes a snapshot's rows. Its own record stays until its copies have been deleted too. */
export function discardSnapshot(model: Model, name: string): void {
  const snapshot = findSnapshot(model, name);
  const waiting = model.machines.all().find(({ container }) => container?.snapshot === snapshot.id);
  if (waiting)
    throw new Refusal(
      `machine ${waiting.id} has yet to be made from the snapshot ${name}; see: charmer status`,
    );
  if (rollbackOf(model)?.snapshot === snapshot.id)
    throw new Refusal(`the model is still being rolled back to ${name}; see: charmer status`);
  for (let number = 0; number < snapshot.rows; number++) model.snapshotRows.deleteKey(snapshot.id, number);
  model.snapshots.put({ ...snapshot, isWhole: false, digests: [], rows: 0 });
}

/** Replaces the model's `present` rows with the snapshot's `saved` ones, and notes what its host has yet to do. */
export function beginRollback(
  model: Model,
  snapshot: Snapshot,
  { present, saved }: Record<"present" | "saved", readonly StoredRow[]>,
  now: Time,
): void {
  requireSelfContained(model);
  const [earlier, parts] = [rollbackOf(model)?.discarded, partsOf(model)];
  const discarded = {
    machines: [...(earlier?.machines ?? []), ...parts.machines],
    storage: [...(earlier?.storage ?? []), ...parts.storage],
  };
  model.rollbacks.put({ snapshot: snapshot.id, discarded });

  // A result is put and then deleted, so that only a caller who is waiting sees it.
  for (const task of model.tasks.all()) {
    finishTask(model, task, withoutResults("aborted", "the model was rolled back"), now);
    model.results.deleteKey(task.id);
  }
  replaceRows(model, present.filter(isRolledBack), saved);
  for (const { id, container } of snapshot.machines)
    model.machines.put({
      ...model.machines.need(id),
      container: { ...container, provisioned: null, snapshot: snapshot.id },
    });
}

function replaceRows(model: Model, present: readonly StoredRow[], wanted: readonly StoredRow[]): void {
  const idOf = ({ table, key }: StoredRow): string => `${table}/${key}`;
  const surplus = new Map(present.map((each) => [idOf(each), each]));
  for (const each of wanted) {
    if (!isDeepStrictEqual(surplus.get(idOf(each))?.row, each.row))
      model.set(each.table as TableName, each.key, each.row);
    surplus.delete(idOf(each));
  }
  for (const { table, key } of surplus.values()) model.set(table as TableName, key, undefined);
}

function partsOf(model: Model): ModelParts {
  return {
    machines: model.machines.all().flatMap(({ id, container }) => (container ? { id, container } : [])),
    storage: model.storage.all().filter(({ engine }) => engine),
  };
}
