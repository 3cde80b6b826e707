/** This file defines `run`, `exec`, `show-task` and `cancel-task`. */

import type { Command } from "commander";
import { Option } from "commander";
import type { EventOf } from "../../../api/requests/table.ts";
import { NotFound, Refusal, UsageError } from "../../../base/errors.ts";
import { LONGEST_TIMER_MS } from "../../../base/signals.ts";
import { quote, shellWord } from "../../../base/text.ts";
import { returnCodeOf } from "../../../model/agent/task-results.ts";
import { thisCaller, withDaemon } from "../../connection/connect.ts";
import { byBusyUnits, byLockHolder, explained } from "../../connection/notices.ts";
import { configInput } from "../../flags/config-input.ts";
import type { DataFormat } from "../../flags/define-command.ts";
import {
  commaList,
  defineCommand,
  duration,
  formatOption,
  isDataFormat,
  wholeNumber,
} from "../../flags/define-command.ts";
import { printValue } from "../../output/data.ts";
import { printable } from "../../output/printable.ts";
import {
  ExitStatus,
  printAction,
  printStreams,
  reportTasks,
  taskDocument,
  tasksDocument,
} from "../../output/task-output.ts";
import { printInfo } from "../../output/terminal.ts";
import { clockTime, durationText } from "../../output/times.ts";

interface RunFlags {
  readonly params?: string;
  readonly stringArgs?: boolean;
  readonly background?: boolean;
  readonly wait: number;
  readonly format: string;
}

interface ExecFlags {
  readonly unit?: string[];
  readonly application?: string[];
  readonly app?: string[];
  readonly machine?: string[];
  readonly all?: boolean;
  readonly relation?: string;
  readonly remoteUnit?: string;
  readonly forceRemoteUnit?: boolean;
  readonly wait: number;
  readonly format: string;
}

export function waitOption(help: string, byDefault: string): Option {
  return new Option("--wait <duration>", help).argParser(duration).default(duration(byDefault), byDefault);
}

export function addTaskCommands(program: Command): void {
  defineCommand(program, "run", "Run an action on units, and show its results", [
    "run kv/leader snapshot",
    "run kv/0 kv/1 snapshot name=nightly --format json",
  ])
    .usage("[options] <unit...> <action> [key=value...]")
    .argument("<word...>", "units or APPLICATION/leader, then the action, then its parameters as YAML")
    .option("--params <path>", "take parameters from a YAML file")
    .option("--string-args", "take each value as text")
    .addOption(
      new Option("--background", "return at once; show-task has the results later").conflicts("wait"),
    )
    .addOption(waitOption("how long to wait; the action goes on after that", "60s"))
    .addOption(formatOption("plain"))
    .action(run);

  defineCommand(program, "exec", "Run a shell command as a hook of a unit, or on a machine", [
    "exec --unit kv/0 -- config-get port",
    "exec --application web --relation store 'relation-get port'",
  ])
    .argument("<command...>", "a shell script, or a command and its arguments")
    .option("-u, --unit <units>", "on these units; APPLICATION/leader is one", commaList)
    .option("-a, --application <applications>", "on every unit of these", commaList)
    .addOption(new Option("--app <applications>").argParser(commaList).hideHelp())
    .option("--machine <machines>", "on these machines, with no hook tools", commaList)
    .option("--all", "on every machine")
    .option("-r, --relation <id>", "as a hook of this relation")
    .option("--remote-unit <unit>", "as a hook about this remote unit, if there are several")
    .option("--force-remote-unit", "take --remote-unit as it is, even if it has left or is not given")
    .addOption(waitOption("how long to wait; the command is ended after that", "5m"))
    .addOption(formatOption("plain"))
    .action(exec);

  program
    .command("juju-exec", { hidden: true })
    .argument("<word...>", "a unit, unless a flag names one, and then a shell script")
    .option("-u, --unit <unit>", "as a hook of this unit")
    .option("--no-context", "on the caller's machine, with no hook tools")
    .option("-r, --relation <id>", "as a hook of this relation")
    .option("--remote-unit <unit>", "as a hook about this remote unit")
    .option("--force-remote-unit", "take --remote-unit as it is")
    .action(
      (
        words: string[],
        { unit, context, ...flags }: Partial<Omit<ExecFlags, "unit">> & { unit?: string; context: boolean },
      ) => {
        const name = context
          ? (unit ?? words.shift() ?? "").replace(/^unit-(.+)-(\d+)$/, "$1/$2")
          : undefined;
        if (words.length === 0) throw new UsageError("give a command after the unit");
        const target =
          name === undefined ? { machine: [process.env.JUJU_MACHINE_ID ?? "0"] } : { unit: [name] };
        return exec([words.join(" ")], { ...flags, ...target, wait: LONGEST_TIMER_MS, format: "plain" });
      },
    );

  defineCommand(program, "show-task", "Show how an action is going, or its results", [
    "show-task 4 --wait 1m",
  ])
    .argument("<id>", "as run printed it", wholeNumber)
    .addOption(waitOption("how long to wait for it to finish", "0s"))
    .addOption(new Option("--watch", "wait for as long as it takes").implies({ wait: LONGEST_TIMER_MS }))
    .addOption(formatOption("yaml"))
    .action(async (id: number, { wait: waitMs, format }: { wait: number; format: DataFormat }) => {
      const task = await withDaemon((client) =>
        explained(byBusyUnits(client), () => client.call("showTask", { id, waitMs })),
      );
      await printValue(taskDocument(task), format);
      if (waitMs > 0 && task.completed === null)
        throw new Refusal(`timed out after ${durationText(waitMs)}; task ${id} is still ${task.status}`);
    });

  defineCommand(program, "cancel-task", "Drop actions that are pending, and end those that are running", [
    "cancel-task 4",
  ])
    .argument("<id...>", "as run printed them", (text, earlier: number[] = []) => [
      ...earlier,
      wholeNumber(text),
    ])
    .action(async (ids: number[]) => {
      await withDaemon((client) => client.call("cancelTasks", { ids }));
    });
}

async function run(words: string[], flags: RunFlags): Promise<void> {
  const unitCount = words.findIndex((word) => !/^[^=]+\//.test(word));
  const [action, ...paramWords] = unitCount < 0 ? [] : words.slice(unitCount);
  if (unitCount === 0)
    throw new UsageError(
      `${quote(words[0] ?? "")} is not a unit; write it like ${words[0]}/0 or ${words[0]}/leader`,
    );
  if (action === undefined || action.includes("=")) throw new UsageError("give an action after the units");
  const params = {
    units: words.slice(0, unitCount),
    action,
    params: { ...configInput(flags.params ? [flags.params] : [], []), words: paramWords },
    stringArgs: flags.stringArgs === true,
    waitMs: flags.background ? null : flags.wait,
    caller: thisCaller(),
  };
  const { tasks } = await withDaemon((client) =>
    explained(byBusyUnits(client), () => client.call("run", params, printProgress)),
  ).catch(
    // Jubilant tells this refusal from others by these words.
    rewordNotFound((message) => `${message} (not found)`),
  );
  if (!flags.background) return reportTasks(tasks, flags.format, printAction);
  printInfo(`Scheduled operation ${tasks[0]?.id}; see: charmer show-operation ${tasks[0]?.id}`);
  for (const { id, target } of tasks)
    printInfo(`Scheduled task ${id} on ${target.name}; see: charmer show-task ${id}`);
  if (isDataFormat(flags.format)) await printValue(tasksDocument(tasks), flags.format);
}

function printProgress(event: EventOf<"run">): void {
  if ("enqueued" in event)
    for (const { id, target } of event.enqueued) printInfo(`Waiting for task ${id} on ${target.name}...`);
  else for (const { at, message } of event.log) printInfo(`${clockTime(at)} ${printable(message)}`);
}

async function exec(words: string[], flags: ExecFlags): Promise<void> {
  const { unit: units = [], machine = [], relation, remoteUnit, forceRemoteUnit = false } = flags;
  const applications = [...(flags.application ?? []), ...(flags.app ?? [])];
  const hasMachines = flags.all || machine.length > 0;
  if (units.length + applications.length === 0 && !hasMachines)
    throw new UsageError("say where, with --unit, --application, --machine or --all");
  if (relation === undefined && (remoteUnit !== undefined || forceRemoteUnit))
    throw new UsageError("a remote unit needs --relation");
  if (relation !== undefined && hasMachines)
    throw new UsageError("a machine has no relations; give --unit or --application");
  const params = {
    command: shellScript(words),
    units,
    applications,
    machines: flags.all ? ("all" as const) : machine,
    relation: relation === undefined ? undefined : { relation, remoteUnit, forceRemoteUnit },
    waitMs: flags.wait,
    caller: thisCaller(),
  };
  // The command's stderr is passed on, so notices are printed only while another job holds the hook lock.
  const { tasks } = await withDaemon((client) =>
    explained(byLockHolder(client, "exec"), () => client.call("exec", params)),
  ).catch(rewordNotFound((message) => `task failed to start: ${message}`));
  const [only] = tasks;
  if (only?.status === "completed" && tasks.length === 1 && !isDataFormat(flags.format)) {
    printStreams(only);
    throw new ExitStatus(returnCodeOf(only));
  }
  return reportTasks(tasks, flags.format, printStreams);
}

/**
 * Makes a script of the words. A single word is the script itself. Several are joined, and quoted where the shell
 * would otherwise split or expand them.
 */
function shellScript(words: readonly string[]): string {
  const quoted = (word: string): string => (/^$|[\s"'`$\\]/.test(word) ? shellWord(word) : word);
  return words.length === 1 ? words.join("") : words.map(quoted).join(" ");
}

function rewordNotFound(reword: (message: string) => string): (error: unknown) => never {
  return (error) => {
    throw error instanceof NotFound ? new NotFound(reword(error.message)) : error;
  };
}
