/** This file describes failed hooks, and tells the operator what to type next. */

import { groupedByCause } from "../../api/failure-groups.ts";
import type { FailureReport } from "../../api/reports.ts";
import { applicationOf } from "../../base/names.ts";
import { shellWord } from "../../base/text.ts";
import { modelFlagText } from "../flags/current-model.ts";
import { printable } from "./printable.ts";
import { colours, shortened } from "./terminal.ts";

/** Gives the arguments of `charmer resolved` that name this failure. */
export function resolvedTarget({ unit, halts, relation }: FailureReport): string {
  return (halts === "relation" && relation ? `${unit} ${shellWord(relation)}` : unit) + modelFlagText();
}

export function failureLine(failure: FailureReport): string {
  const about = failure.remoteUnit ? `, about ${failure.remoteUnit}` : "";
  return printable(`${failure.unit}: ${failure.message}${about} (${failure.cause})`);
}

/** Describes each cause once, for at most `most` of them, and then says what can be done about the first. */
export function failuresText(failures: readonly FailureReport[], most: number): string {
  const described = groupedByCause(failures)
    .slice(0, most)
    .flatMap(([first, ...alike]) => {
      const others = shortened([...new Set(alike.map(({ unit }) => unit))].join(", "), 200);
      return [
        colours.red(failureLine(first)),
        ...outputLines(first.output),
        ...(others ? [`  The same has happened on ${others}.`] : []),
      ];
    });
  return [...described, ...failures.slice(0, 1).flatMap(hintsFor)].join("\n");
}

/** Indents a hook's output, and sets it apart from charmer's own words. */
export function outputLines(output: string): string[] {
  return output ? output.split("\n").map((line) => `  ${colours.dim("|")} ${printable(line)}`) : [];
}

/** Says where the unit's copy of its charm is. One in a container is written as `scp` takes it. */
function copyText({ unit, charmDirectory, isInContainer }: FailureReport): string {
  return printable(isInContainer ? `${unit}:${charmDirectory}` : charmDirectory);
}

function hintsFor(failure: FailureReport): string[] {
  const target = resolvedTarget(failure);
  const refresh = `charmer refresh ${applicationOf(failure.unit)} --path PATH --force-units${modelFlagText()}`;
  if (failure.kind === "upgrade") {
    return [
      `The unit's own copy of the charm is in:   ${copyText(failure)}`,
      `Clear the way there, then try again:      charmer resolved --retry ${target}`,
      `Or have what is in the way moved aside:   ${refresh}`,
    ];
  }
  return [
    `Mend the cause, then run the hook again:  charmer resolved --retry ${target}`,
    `Or go on without it:                      charmer resolved ${target}`,
    `Or take its place with a shell:           charmer debug-hook ${target}`,
    `The unit runs its own copy of the charm:  ${copyText(failure)}`,
    `A mended source first needs:              ${refresh}`,
  ];
}
