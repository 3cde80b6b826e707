/** This file describes failed hooks, and tells the operator what to type next. */

import type { FailureReport } from "../../api/reports.ts";
import { applicationOf } from "../../base/names.ts";
import { shellWord } from "../../base/text.ts";
import { modelFlagText } from "../flags/current-model.ts";
import { colours, printable } from "./terminal.ts";

/** Gives the arguments of `charmer resolved` that name this failure. */
export function resolvedTarget({ unit, halts, relation }: FailureReport): string {
  return (halts === "relation" && relation ? `${unit} ${shellWord(relation)}` : unit) + modelFlagText();
}

export function failureLine(failure: FailureReport): string {
  const about = failure.remoteUnit ? `, about ${failure.remoteUnit}` : "";
  return printable(`${failure.unit}: ${failure.message}${about} (${failure.cause})`);
}

export function failureDetails(failure: FailureReport): string {
  const target = resolvedTarget(failure);
  const refresh = `charmer refresh ${applicationOf(failure.unit)} --path PATH --force-units${modelFlagText()}`;
  if (failure.kind === "upgrade") {
    return [
      colours.red(failureLine(failure)),
      `  The unit's own copy of the charm is in:   ${printable(failure.charmDirectory)}`,
      `  Clear the way there, then try again:      charmer resolved --retry ${target}`,
      `  Or have what is in the way moved aside:   ${refresh}`,
    ].join("\n");
  }
  const output = failure.output
    ? failure.output.split("\n").map((line) => `  ${colours.dim("|")} ${printable(line)}`)
    : [];
  return [
    colours.red(failureLine(failure)),
    ...output,
    `  Mend the cause, then run the hook again:  charmer resolved --retry ${target}`,
    `  Or go on without it:                      charmer resolved ${target}`,
    `  Or take its place with a shell:           charmer debug-hook ${target}`,
    `  The unit runs its own copy of the charm:  ${printable(failure.charmDirectory)}`,
    `  A mended source first needs:              ${refresh}`,
  ].join("\n");
}
