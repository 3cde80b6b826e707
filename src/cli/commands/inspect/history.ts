import { type Command, Option } from "commander";
import { Refusal, UsageError } from "../../../base/errors.ts";
import { isUnitName } from "../../../base/names.ts";
import type { JournalEntry } from "../../../model/core/journal-entries.ts";
import { withDaemon } from "../../connection/connect.ts";
import { defineCommand, formatOption, isDataFormat, positiveNumber } from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { runText } from "../../output/run-text.ts";
import { type Cell, colours, print, table } from "../../output/terminal.ts";
import { durationText, isoTime, preciseTime } from "../../output/times.ts";

interface HistoryFlags {
  readonly lines?: number;
  readonly show?: number;
  readonly format: string;
}

export function addHistoryCommand(program: Command): void {
  defineCommand(
    program,
    "history",
    "Show the transitions that units have made and the hooks that they have run",
    ["history kv/0", "history kv/0 --show 7", "history -n 20 --format json"],
  )
    .argument("[unit|application]", "even one that has been removed; all by default")
    .option("-n, --lines <count>", "only the latest entries", positiveNumber)
    .addOption(
      new Option(
        "--show <number>",
        "one run of a unit in full: why it ran, its output, its tool calls and its writes",
      )
        .argParser(positiveNumber)
        .conflicts("lines"),
    )
    .addOption(formatOption("tabular"))
    .action(async (name: string | undefined, { lines, show, format }: HistoryFlags) => {
      if (show) return showRun(name, show, format);
      const { entries } = await withDaemon((client) => client.call("history", { name, latest: lines }));
      if (isDataFormat(format)) await printData(entries.map(entryDocument), format);
      else
        print(
          table(["Time", "Unit", "#", "Kind", "Name", "Relation", "Took", "Result"], entries.map(entryRow)),
        );
    });
}

async function showRun(unit: string | undefined, number: number, format: string): Promise<void> {
  if (!unit || !isUnitName(unit)) throw new UsageError("--show needs a unit, such as kv/0");
  const { entry, details } = await withDaemon((client) => client.call("showRun", { unit, number }));
  if (entry.event.kind === "transition")
    throw new Refusal(
      `entry ${number} of ${unit} is the transition ${entry.event.transition}, and not a run`,
    );
  if (!isDataFormat(format)) return print(runText(unit, entry.event, details));
  const parts = details && {
    output: details.output,
    "tool-calls": details.calls.map(({ words, status }) => ({ command: words, "exit-code": status })),
    "tool-calls-not-listed": details.moreCalls || undefined,
    stored: details.stored,
    dropped: details.dropped,
  };
  return printData({ ...entryDocument(entry), ...parts }, format);
}

function entryDocument({ owner: unit, number, event }: JournalEntry<"history">): object {
  const common = { unit, number, time: isoTime(event.at), kind: event.kind };
  if (event.kind === "transition") {
    const { transition, from, to, relation } = event;
    return { ...common, transition, from, to, relation };
  }
  return {
    ...common,
    hook: event.hook,
    why: event.why,
    relation: event.relation,
    "remote-unit": event.remoteUnit,
    "waited-ms": event.waitedMs,
    "duration-ms": event.durationMs,
    "exit-code": event.exitCode,
    signal: event.signal,
    error: event.error,
  };
}

function entryRow({ owner: unit, number, event }: JournalEntry<"history">): Cell[] {
  const common = [preciseTime(event.at), unit, { text: `${number}`, right: true }, event.kind];
  if (event.kind === "transition") {
    const paint = event.to.endsWith("error") ? colours.red : undefined;
    return [
      ...common,
      event.transition,
      event.relation ?? "",
      "",
      { text: `${event.from} -> ${event.to}`, paint },
    ];
  }
  return [
    ...common,
    event.hook,
    [event.relation, event.remoteUnit].filter(Boolean).join(" "),
    { text: durationText(event.durationMs), right: true },
    { text: event.error ?? "exit status 0", paint: event.error ? colours.red : colours.green },
  ];
}
