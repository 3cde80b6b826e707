import type { Command } from "commander";
import type { JournalEntry } from "../../model/journals.ts";
import { withDaemon } from "../connection.ts";
import { printData } from "../data.ts";
import { define, formatOption, isDataFormat, positiveNumber } from "../definition.ts";
import { type Cell, colours, print, table } from "../terminal.ts";
import { durationText, isoTime, preciseTime } from "../times.ts";

export function addHistoryCommand(program: Command): void {
  define(program, "history", "Show the transitions that units have made and the hooks that they have run", [
    "history kv/0",
    "history -n 20 --format json",
  ])
    .argument("[unit|application]", "even one that has been removed; all by default")
    .option("-n, --lines <count>", "only the latest entries", positiveNumber)
    .addOption(formatOption("tabular"))
    .action(async (name: string | undefined, { lines = 0, format }: { lines?: number; format: string }) => {
      const history = await withDaemon((client) => client.call("history", { name }));
      const entries = history.entries.slice(-lines);
      if (isDataFormat(format)) await printData(entries.map(document), format);
      else
        print(table(["Time", "Unit", "#", "Kind", "Name", "Relation", "Took", "Result"], entries.map(row)));
    });
}

function document({ owner: unit, number, event }: JournalEntry<"history">): object {
  const common = { unit, number, time: isoTime(event.at), kind: event.kind };
  if (event.kind === "transition") {
    const { transition, from, to, relation } = event;
    return { ...common, transition, from, to, relation };
  }
  return {
    ...common,
    hook: event.hook,
    relation: event.relation,
    "remote-unit": event.remoteUnit,
    "waited-ms": event.waitedMs,
    "duration-ms": event.durationMs,
    "exit-code": event.exitCode,
    signal: event.signal,
    error: event.error,
  };
}

function row({ owner: unit, number, event }: JournalEntry<"history">): Cell[] {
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
