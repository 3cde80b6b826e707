import { applicationOf } from "../base/names.ts";
import type { FailureReport } from "./reports.ts";

/** Groups the failures that have one cause, as those of an application's units often do. */
export function groupedByCause(failures: readonly FailureReport[]): [FailureReport, ...FailureReport[]][] {
  const groups = new Map<string, [FailureReport, ...FailureReport[]]>();
  for (const failure of failures) {
    const key = [applicationOf(failure.unit), failure.hook, failure.cause, withoutOwnPaths(failure)].join(
      "\n",
    );
    if (!groups.get(key)?.push(failure)) groups.set(key, [failure]);
  }
  return [...groups.values()];
}

/** A traceback names the unit's own copy of the charm, and is otherwise the same for every unit. */
function withoutOwnPaths({ output, charmDirectory }: FailureReport): string {
  return output.replaceAll(charmDirectory, "");
}
