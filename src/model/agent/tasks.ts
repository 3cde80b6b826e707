/** These rules follow actions, `exec` commands and fired hooks from an operator's request until the results are in. */

import type { Time } from "../../base/clock.ts";
import { NotFound, Refusal } from "../../base/errors.ts";
import { compareNames, isUnitName, relationId } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import type { Action } from "../../charm/spec/actions.ts";
import { mapping } from "../../values/value.ts";
import { charmOf, deployedCharm } from "../core/find.ts";
import type { TaskRequest } from "../core/jobs.ts";
import type { Model } from "../core/model.ts";
import type { Task, TaskLogLine, TaskOutcome } from "../core/records.ts";
import { sidesFor } from "../relations/relations.ts";

/** The result of a task is deleted when the task whose id is this much higher finishes. */
const RESULTS_KEPT = 1000;
export const MAX_LOG_LINES = 1000;
const MAX_PENDING = 1000;

export function nextTaskId(model: Model): number {
  return model.nextNumber("task", 1);
}

export function enqueue(model: Model, unit: string, work: TaskRequest, now: Time, operation?: number): Task {
  if (model.tasks.count("unit", unit) >= MAX_PENDING)
    throw new Refusal(`${unit} has ${MAX_PENDING} tasks waiting already`);
  const id = nextTaskId(model);
  const task: Task = {
    id,
    unit,
    work,
    ...(operation && { operation }),
    enqueued: now,
    started: null,
    cancelled: false,
    log: [],
  };
  model.tasks.put(task);
  return task;
}

export function actionNamed(model: Model, unit: string, name: string): Action {
  const { actions } = deployedCharm(model, unit);
  // A unit that is about to upgrade does so before it takes a task.
  const action = [...charmOf(model, unit).actions, ...actions].find((each) => each.name === name);
  if (action) return action;
  const known = actions.length
    ? `choose from: ${actions.map((each) => each.name).join(", ")}`
    : "it has none";
  throw new NotFound(`action ${quote(name)} is not defined on ${unit}; ${known}`);
}

export interface RelationChoice {
  /** The relation is given by its id, by its number, or by the name of an endpoint that has only one relation. */
  readonly relation: string;
  readonly remoteUnit?: string | undefined;
  /**
   * When this is true, `remoteUnit` is taken as it is, even if that unit has left or none is given. It is absent for
   * commands that have no such flag.
   */
  readonly forceRemoteUnit?: boolean;
}

/** Resolves the relation and the remote unit that a task runs with. A sole remote unit need not be named. */
export function relationContext(
  model: Model,
  unit: string,
  { relation: wanted, remoteUnit, forceRemoteUnit }: RelationChoice,
): { relation: number; remoteUnit: string | undefined } {
  const entered = model.links.by("unit", unit).map(({ relation: number }) => {
    const { name } = sidesFor(model.relations.need(number), unit).local;
    return { number, id: relationId(name, number), name };
  });
  const matches = entered.filter(({ number, id, name }) => [`${number}`, id, name].includes(wanted));
  const [match] = matches;
  if (!match || matches.length > 1) {
    const ids = (match ? matches : entered).map(({ id }) => id).sort(compareNames);
    const howMany = match ? "more than one relation" : "no relation";
    throw new Refusal(
      `${unit} has ${howMany} ${quote(wanted)}${ids.length ? `; choose from: ${ids.join(", ")}` : ""}`,
    );
  }
  if (forceRemoteUnit) return { relation: match.number, remoteUnit };

  const members = model.seen
    .by("link", unit, match.number)
    .map(({ member }) => member)
    .filter(isUnitName);
  if (remoteUnit === undefined ? members.length <= 1 : members.includes(remoteUnit)) {
    return { relation: match.number, remoteUnit: remoteUnit ?? members[0] };
  }
  const cause =
    remoteUnit === undefined ? "has several remote units" : `has no remote unit ${quote(remoteUnit)}`;
  const hints = [
    ...(members.length ? [`give --remote-unit with one of ${members.sort(compareNames).join(", ")}`] : []),
    ...(forceRemoteUnit === false ? ["add --force-remote-unit"] : []),
  ];
  throw new Refusal(`${match.id} of ${unit} ${cause}; ${hints.join(", or ") || "it has none"}`);
}

/** Cancels a task. One that has already started is only marked, and its unit's agent then ends it. */
export function cancelTask(model: Model, task: Task, now: Time): void {
  if (task.started === null) finishTask(model, task, withoutResults("cancelled", "it was cancelled"), now);
  else model.tasks.put({ ...task, cancelled: true });
}

/**
 * Cancels every task but the actions. Such tasks have a caller waiting, and the previous daemon's callers have gone.
 */
export function cancelAbandonedCommands(model: Model, now: Time): void {
  for (const task of model.tasks.all()) if (task.work.kind !== "action") cancelTask(model, task, now);
}

export function logTask(model: Model, task: Task, { at, message }: TaskLogLine): void {
  const number = task.log.length + model.taskLogs.count("task", task.id);
  if (number >= MAX_LOG_LINES) return;
  const isOneTooMany = number === MAX_LOG_LINES - 1;
  model.taskLogs.put({
    task: task.id,
    number,
    at,
    message: isOneTooMany ? "further messages were not kept" : message,
  });
}

/** Gives a task that has not finished, with all that it has logged so far. */
export function withLog(model: Model, task: Task): Task {
  const rows = model.taskLogs.by("task", task.id).sort((a, b) => a.number - b.number);
  return { ...task, log: [...task.log, ...rows.map(({ at, message }) => ({ at, message }))] };
}

export function withoutResults(status: TaskOutcome["status"], message: string): TaskOutcome {
  return { status, message, results: mapping([]) };
}

export function finishTask(model: Model, task: Task, outcome: TaskOutcome, now: Time): void {
  model.tasks.delete(task);
  const finished = { ...withLog(model, task), ...outcome, completed: now };
  for (const row of model.taskLogs.by("task", task.id)) model.taskLogs.delete(row);
  model.results.put(finished);
  // Only an action's result is kept, and only if the task is recent enough. Any other result is put and then deleted,
  // so that a waiting caller still sees it among the changes.
  const isOld = task.id + RESULTS_KEPT < (model.sequences.get("task")?.next ?? 0);
  if (task.work.kind !== "action" || isOld) model.results.delete(finished);
  if (task.id > RESULTS_KEPT) model.results.deleteKey(task.id - RESULTS_KEPT);
}
