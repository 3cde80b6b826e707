/** This file defines the commands that show the actions of a charm, and the operations that have run them. */

import { type Command, Option } from "commander";
import type { OperationReport, TaskReport } from "../../../api/reports.ts";
import type { Time } from "../../../base/clock.ts";
import { NotFound, Refusal } from "../../../base/errors.ts";
import { applicationOf, sortedBy, unitTag } from "../../../base/names.ts";
import { LONGEST_TIMER_MS } from "../../../base/signals.ts";
import type { Action } from "../../../charm/spec/actions.ts";
import { notFound } from "../../../model/core/find.ts";
import type { MapEntry, Mapping, Value } from "../../../values/value.ts";
import { fields, isType, mapping, valueAt } from "../../../values/value.ts";
import { withDaemon } from "../../connection/connect.ts";
import { byBusyUnits, explained } from "../../connection/notices.ts";
import type { DataFormat } from "../../flags/define-command.ts";
import {
  commaList,
  defineCommand,
  formatOption,
  isDataFormat,
  positiveNumber,
  wholeNumber,
} from "../../flags/define-command.ts";
import { printValue } from "../../output/data.ts";
import { printable } from "../../output/printable.ts";
import { taskDocument } from "../../output/task-output.ts";
import { print, printInfo, table } from "../../output/terminal.ts";
import { durationText, goTime, jujuTime } from "../../output/times.ts";
import { waitOption } from "./tasks.ts";

interface OperationFilters {
  readonly applications?: string[];
  readonly apps?: string[];
  readonly units?: string[];
  readonly actions?: string[];
  readonly status?: string[];
  readonly limit: number;
  readonly offset: number;
  readonly format: string;
}

export function addActionCommands(program: Command): void {
  defineCommand(program, "actions", "List the actions of an application", ["actions kv"])
    .alias("list-actions")
    .argument("<application>")
    .option("--schema", "with their parameters, as JSON Schema")
    .addOption(formatOption("tabular"))
    .action(listActions);

  defineCommand(program, "show-action", "Show an action, with its parameters", ["show-action kv snapshot"])
    .argument("<application>")
    .argument("<action>")
    .addOption(formatOption("plain"))
    .action(showAction);

  defineCommand(program, "operations", "List the runs of actions", ["operations --apps kv --status failed"])
    .alias("list-operations")
    .option("--apps <applications>", "only on the units of these", commaList)
    .addOption(new Option("--applications <applications>").argParser(commaList).hideHelp())
    .option("--units <units>", "only on these units", commaList)
    .option("--actions <actions>", "only of these actions", commaList)
    .option(
      "--status <statuses>",
      "only those that are pending, running, completed, failed and so on",
      commaList,
    )
    .option("--limit <count>", "at most this many", positiveNumber, 50)
    .option("--offset <count>", "leave out this many of the oldest", wholeNumber, 0)
    .addOption(formatOption("plain"))
    .action(listOperations);

  defineCommand(program, "show-operation", "Show all the tasks of one run", ["show-operation 4 --wait 1m"])
    .argument("<id>", "that of its first task", wholeNumber)
    .addOption(waitOption("how long to wait for it to finish", "0s"))
    .addOption(new Option("--watch", "wait for as long as it takes").implies({ wait: LONGEST_TIMER_MS }))
    .addOption(formatOption("yaml"))
    .action(async (id: number, { wait: waitMs, format }: { wait: number; format: DataFormat }) => {
      const {
        operations: [operation],
      } = await withDaemon((client) =>
        explained(byBusyUnits(client), () => client.call("operations", { id, waitMs })),
      );
      if (!operation) throw new NotFound(`operation ${id} not found; see: charmer operations`);
      await printValue(operationDocument(operation), format);
      if (waitMs > 0 && finishOf(operation) === null)
        throw new Refusal(
          `timed out after ${durationText(waitMs)}; operation ${id} is still ${statusOf(operation)}`,
        );
    });
}

async function actionsOf(application: string): Promise<readonly Action[]> {
  const { applications } = await withDaemon((client) => client.call("describe", { names: [application] }));
  return applications.flatMap(({ charm }) => charm.actions);
}

function descriptionOf({ schema }: Action): string {
  const text = valueAt(schema, ["description"]);
  return (typeof text === "string" && text) || "No description";
}

function schemaOf(action: Action): Value {
  const implied = {
    description: descriptionOf(action),
    title: action.name,
    type: "object",
    properties: mapping([]),
  };
  return fields({ ...implied, ...Object.fromEntries(action.schema.entries) });
}

async function listActions(
  application: string,
  { schema, format }: { schema?: boolean; format: string },
): Promise<void> {
  const actions = sortedBy(await actionsOf(application), ({ name }) => name);
  const document = mapping(actions.map((each) => [each.name, schema ? schemaOf(each) : descriptionOf(each)]));
  if (schema || isDataFormat(format)) return printValue(document, format === "json" ? format : "yaml");
  if (actions.length === 0) return printInfo(`No actions defined for ${application}.`);
  print(
    table(
      ["Action", "Description"],
      actions.map((each) => [each.name, descriptionOf(each).trim()]),
    ),
  );
}

async function showAction(application: string, name: string, { format }: { format: string }): Promise<void> {
  const actions = await actionsOf(application);
  const action =
    actions.find((each) => each.name === name) ??
    notFound(
      "action",
      name,
      actions.map((each) => each.name),
      `actions ${application}`,
    );
  if (isDataFormat(format)) return printValue(schemaOf(action), format);
  print([...descriptionOf(action).trimEnd().split("\n").map(printable), "", "Arguments"].join("\n"));
  await printValue(valueAt(schemaOf(action), ["properties"]), "yaml");
}

/** An operation has the status of whichever of its tasks comes first here. */
const STATUSES = ["running", "pending", "failed", "aborted", "cancelled", "completed"] as const;

function statusOf({ tasks }: OperationReport): string {
  return STATUSES.find((status) => tasks.some((task) => task.status === status)) ?? "completed";
}

function startOf({ tasks }: OperationReport): Time | null {
  return tasks.flatMap(({ started }) => started ?? []).sort((a, b) => a - b)[0] ?? null;
}

function finishOf({ tasks }: OperationReport): Time | null {
  return tasks.some(({ completed }) => completed === null)
    ? null
    : Math.max(...tasks.map(({ completed }) => completed ?? 0));
}

function summaryOf({ action, tasks }: OperationReport): string {
  return `${action} run on ${tasks.map(({ target }) => unitTag(target.name)).join(",")}`;
}

function operationDocument(operation: OperationReport): Value {
  const { action, params, tasks } = operation;
  const time = (at: Time | null = null): string | undefined => (at === null ? undefined : goTime(at));
  const taskEntry = (task: TaskReport): MapEntry => {
    const { entries } = taskDocument(task) as Mapping;
    const isShown = ([key, value]: MapEntry): boolean =>
      key !== "id" && key !== "unit" && !(isType(value, "map") && value.entries.length === 0);
    return [`${task.id}`, mapping([["host", task.target.name], ...entries.filter(isShown)])];
  };
  return fields({
    summary: summaryOf(operation),
    status: statusOf(operation),
    action: fields({ name: action, parameters: params }),
    timing: fields({
      enqueued: time(tasks[0]?.enqueued),
      started: time(startOf(operation)),
      completed: time(finishOf(operation)),
    }),
    tasks: mapping(tasks.map(taskEntry)),
  });
}

async function listOperations(filters: OperationFilters): Promise<void> {
  const { apps = [], applications = [], units = [], actions, status, limit, offset, format } = filters;
  const targets = [...apps, ...applications, ...units];
  const isTarget = ({ target: { name } }: TaskReport): boolean =>
    targets.includes(name) || targets.includes(applicationOf(name));
  const matching = (await withDaemon((client) => client.call("operations", {}))).operations.filter(
    (each) =>
      (targets.length === 0 || each.tasks.some(isTarget)) &&
      (actions?.includes(each.action) ?? true) &&
      (status?.includes(statusOf(each)) ?? true),
  );
  const shown = matching.slice(offset, offset + limit);
  if (matching.length > offset + limit) printInfo(`There are more; add: --offset ${offset + limit}`);
  if (isDataFormat(format))
    return printValue(mapping(shown.map((each) => [`${each.id}`, operationDocument(each)])), format);
  if (shown.length === 0) return printInfo("No matching operations.");
  const time = (at: Time | null): string => (at === null ? "" : jujuTime(at));
  const rows = shown.map((each) => [
    `${each.id}`,
    statusOf(each),
    time(startOf(each)),
    time(finishOf(each)),
    each.tasks.map(({ id }) => id).join(","),
    summaryOf(each),
  ]);
  print(table(["ID", "Status", "Started", "Finished", "Task IDs", "Summary"], rows));
}
