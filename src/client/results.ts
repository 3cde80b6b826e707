/** This file turns the daemon's reports into the results and errors that the exported client promises. */

import type { ConfigReport, Removal, StatusReport, TaskReport, WaitReport } from "../api/reports.ts";
import { valueIn } from "../values/bag.ts";
import { dumpJson } from "../values/json.ts";
import type { ConfigValue, Status, Task } from "./index.cjs";

export function statusOf({ model, applications }: StatusReport): Status {
  const units = applications
    .flatMap((each) => each.units)
    .map(({ name, workload: { status, message }, leader, address, ports, ...unit }) => {
      const failures = unit.failures.map(({ hook, cause, output }) => ({ hook, cause, output }));
      return [name, { status, message, leader, address, ports, failures }] as const;
    });
  const summaries = applications.map(
    ({ name, status: { status, message }, units }) =>
      [name, { status, message, units: units.map((unit) => unit.name) }] as const,
  );
  return { model, applications: Object.fromEntries(summaries), units: Object.fromEntries(units) };
}

export function configOf({ options, chosen }: ConfigReport): Record<string, ConfigValue> {
  const values = options.map(({ name, default: byDefault }) => [
    name,
    JSON.parse(dumpJson(valueIn(chosen, name) ?? byDefault)),
  ]);
  return Object.fromEntries(values.filter(([, value]) => value !== null));
}

/** Throws unless every unit has settled, none has failed, and no machine is down. */
export function checkSettled({ busy, failures, machines }: WaitReport, timeoutMs: number): void {
  const causes = failures.map(({ unit, message, cause, output }) =>
    `${unit}: ${message} (${cause})\n${output}`.trimEnd(),
  );
  causes.push(...machines.map(({ machine, message }) => `machine ${machine} is down: ${message}`));
  const doing = busy.map((each) => `${each.unit} (${each.doing})`).join(", ");
  if (doing) causes.unshift(`timed out after ${timeoutMs} ms; still busy: ${doing}`);
  if (causes.length > 0) throw new Error(causes.join("\n"));
}

/** Gives the results of the one task in `tasks`, or throws if it did not succeed. `what` names it in the error. */
export function taskOf(tasks: readonly TaskReport[], what: string): Task {
  const [{ target, status, message, results: all }] = tasks as [TaskReport];
  const {
    "return-code": code = 0,
    stdout = "",
    stderr = "",
    "stdout-encoding": outEncoding,
    "stderr-encoding": errEncoding,
    ...results
  } = JSON.parse(dumpJson(all));
  const decoded = (text: string, encoding: unknown): string =>
    encoding ? Buffer.from(text, "base64").toString() : text;
  const task = { results, stdout: decoded(stdout, outEncoding), stderr: decoded(stderr, errEncoding) };
  if (status === "completed" && code === 0) return task;
  const ending =
    status === "pending" || status === "running"
      ? "timed out"
      : `failed: ${message || `exit status ${code}`}`;
  throw new Error(`${what} on ${target.name} ${ending}\n${task.stderr}`.trimEnd());
}

/** Throws if a removal by force has left storage that it was to delete. */
export function checkRemoved(removal: Removal): void {
  const [first] = removal.flatMap(({ undeleted = [] }) => undeleted);
  if (first) throw new Error(`the storage ${first.id} was not deleted: ${first.cause}`);
}
