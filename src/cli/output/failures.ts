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

/** Describes the first failure in full. Each of the others gets its output only if that has not been shown yet. */
export function failuresText(failures: readonly FailureReport[]): string {
  return failures
    .map((failure, index) => {
      const earlier = failures.slice(0, index).filter(({ kind }) => kind === failure.kind);
      if (earlier.length === 0 || failure.kind === "upgrade") return failureDetails(failure);
      const same = earlier.find((each) => each.output && withoutOwnPaths(each) === withoutOwnPaths(failure));
      return [
        colours.red(failureLine(failure)),
        ...(same ? [`  Its output is the same as that of ${same.unit}.`] : outputLines(failure.output)),
        retryHint(failure),
      ].join("\n");
    })
    .join("\n");
}

/** Indents a hook's output, and sets it apart from charmer's own words. */
export function outputLines(output: string): string[] {
  return output ? output.split("\n").map((line) => `  ${colours.dim("|")} ${printable(line)}`) : [];
}

/** A traceback names the unit's own copy of the charm, and is otherwise the same for every unit. */
function withoutOwnPaths({ output, charmDirectory }: FailureReport): string {
  return output.replaceAll(charmDirectory, "");
}

/** Says where the unit's copy of its charm is. One in a container is written as `scp` takes it. */
function copyText({ unit, charmDirectory, isInContainer }: FailureReport): string {
  return printable(isInContainer ? `${unit}:${charmDirectory}` : charmDirectory);
}

function retryHint(failure: FailureReport): string {
  return `  Mend the cause, then run the hook again:  charmer resolved --retry ${resolvedTarget(failure)}`;
}

function failureDetails(failure: FailureReport): string {
  const target = resolvedTarget(failure);
  const refresh = `charmer refresh ${applicationOf(failure.unit)} --path PATH --force-units${modelFlagText()}`;
  if (failure.kind === "upgrade") {
    return [
      colours.red(failureLine(failure)),
      `  The unit's own copy of the charm is in:   ${copyText(failure)}`,
      `  Clear the way there, then try again:      charmer resolved --retry ${target}`,
      `  Or have what is in the way moved aside:   ${refresh}`,
    ].join("\n");
  }
  return [
    colours.red(failureLine(failure)),
    ...outputLines(failure.output),
    retryHint(failure),
    `  Or go on without it:                      charmer resolved ${target}`,
    `  Or take its place with a shell:           charmer debug-hook ${target}`,
    `  The unit runs its own copy of the charm:  ${copyText(failure)}`,
    `  A mended source first needs:              ${refresh}`,
  ].join("\n");
}
