import { shellWord } from "../../base/text.ts";
import type { HistoryEvent, RunDetails } from "../../model/core/journal-entries.ts";
import { printable } from "./printable.ts";
import { colours, counted } from "./terminal.ts";
import { durationText, preciseTime } from "./times.ts";

/** Describes one run of a job in full, for people to read. `details` is null if they are no longer kept. */
export function runText(
  unit: string,
  run: Exclude<HistoryEvent, { kind: "transition" }>,
  details: RunDetails | null,
): string {
  const result = run.error ? colours.red(printable(run.error)) : colours.green("exit status 0");
  const head = [
    colours.bold(printable([unit, run.hook, run.relation, run.remoteUnit].filter(Boolean).join(" "))),
    `Why:     ${printable(run.why)}`,
    `When:    ${preciseTime(run.at)}, for ${durationText(run.durationMs)}, after ${durationText(run.waitedMs)} of waiting for the lock`,
    `Result:  ${result}`,
  ];
  if (!details) return [...head, "", "The rest is kept only for a unit's latest runs."].join("\n");

  const calls = details.calls.map(({ words, status }) => {
    const line = printable(`${`${status}`.padStart(2)}  ${words.map(quoteIfNeeded).join(" ")}`);
    return status === 0 ? line : colours.red(line);
  });
  if (details.moreCalls > 0) calls.push(`    and ${counted(details.moreCalls, "more call")}`);
  return [
    ...head,
    ...section("Output", details.output ? details.output.split("\n").map(printable) : []),
    ...section("Tool calls, by exit code", calls),
    ...section("Stored", details.stored.map(printable)),
    ...section("Dropped, because it failed", details.dropped.map(printable)),
  ].join("\n");
}

function quoteIfNeeded(word: string): string {
  return /^$|\s/.test(word) ? shellWord(word) : word;
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? ["", colours.bold(title), ...lines.map((line) => `  ${line}`)] : [];
}
