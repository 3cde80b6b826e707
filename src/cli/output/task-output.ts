/** This file prints the results of tasks in Juju's shapes, and reports their failures in Juju's words. */

import type { TaskReport } from "../../api/reports.ts";
import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { returnCodeOf, streamOf } from "../../model/agent/task-results.ts";
import { jsonKey } from "../../values/json.ts";
import type { Value } from "../../values/value.ts";
import { isType, mapping, toValue, withValueAt } from "../../values/value.ts";
import { isDataFormat } from "../flags/define-command.ts";
import { printValue } from "./data.ts";
import { printable } from "./printable.ts";
import { write } from "./streams.ts";
import { print } from "./terminal.ts";
import { goTime } from "./times.ts";

/** Throwing this ends the command with the given exit status and no message. */
export class ExitStatus extends Error {
  constructor(readonly status: number) {
    super();
  }
}

const PROCESS_KEYS = /^(?:return-code|std(?:out|err)(?:-encoding)?)$/;

export function taskDocument({ id, target, status, message, results, log, ...times }: TaskReport): Value {
  const time = (at: Time | null): string | undefined => (at === null ? undefined : goTime(at));
  const document = toValue({
    id: `${id}`,
    [target.kind]: target.name,
    status,
    message: message || undefined,
    log: log.length > 0 ? log.map((line) => `${goTime(line.at)} ${line.message}`) : undefined,
    timing: {
      enqueued: time(times.enqueued),
      started: time(times.started),
      completed: time(times.completed),
    },
  });
  return withValueAt(document, ["results"], results);
}

export function tasksDocument(tasks: readonly TaskReport[]): Value {
  return { type: "map", entries: tasks.map((task) => [task.target.name, taskDocument(task)]) };
}

/** Prints a task's stdout and stderr byte for byte, as its process wrote them. */
export function printStreams(task: TaskReport): void {
  for (const name of ["stdout", "stderr"] as const) write(name, streamOf(task, name));
}

export async function printAction(task: TaskReport): Promise<void> {
  if (task.status !== "completed") print(printable(`Action id ${task.id} ${task.status}: ${task.message}`));
  const actionResults = isType(task.results, "map")
    ? task.results.entries.filter(([key]) => !PROCESS_KEYS.test(jsonKey(key)))
    : [];
  if (actionResults.length > 0) await printValue(mapping(actionResults), "yaml");
  printStreams(task);
}

/**
 * Prints the tasks, and throws if one is unfinished, was aborted, had its writes refused or did not exit 0. A call of
 * `action-fail` alone is not an error.
 */
export async function reportTasks(
  tasks: readonly TaskReport[],
  format: string,
  printPlain: (task: TaskReport) => Promise<void> | void,
): Promise<void> {
  const finished = tasks.filter(({ completed }) => completed !== null);
  if (isDataFormat(format) && finished.length > 0) await printValue(tasksDocument(finished), format);
  for (const task of isDataFormat(format) ? [] : finished) {
    if (tasks.length > 1) print(`${task.target.name}:`);
    await printPlain(task);
  }

  const named = ({ id, target }: TaskReport): string => `${target.kind} ${target.name} (task ${id})`;
  const unfinished = tasks.filter(({ completed }) => completed === null);
  if (unfinished.length > 0)
    throw new Refusal(`timed out waiting for results from: ${unfinished.map(named).join(", ")}`);
  const failures = finished
    .filter((task) => returnCodeOf(task) !== 0 || task.status === "aborted" || task.writesRefused)
    .map((task) => `${named(task)}: ${task.message || `exit status ${returnCodeOf(task)}`}`);
  // Each failure gets a phrase of its own, because Jubilant looks for these words in the singular.
  if (failures.length > 0)
    throw new Refusal(failures.map((failure) => `the following task failed: ${failure}`).join("; "));
}
