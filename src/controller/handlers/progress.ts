/** Seeing how units are getting on, and getting them past failures. */
import type { FailureReport } from "../../api/reports.ts";
import {
  allFailures,
  failuresToResolve,
  requestResolution,
  type StandingFailure,
} from "../../model/failures.ts";
import { findApplication, findUnit } from "../../model/find.ts";
import { compareNames, isUnitName } from "../../model/names.ts";
import type { HistoryEntry } from "../../model/records.ts";
import { Refusal } from "../../values/refusal.ts";
import type { Handlers } from "../server.ts";
import { busyUnits, failureReport, statusReport } from "../status.ts";
import type { Services } from "./services.ts";

/** How often, at most, a waiting client is told who is busy. */
const PROGRESS_MS = 100;

export function progressHandlers({
  controller,
  home,
}: Services): Pick<Handlers, "status" | "wait" | "resolve" | "history"> {
  const { model, clock } = controller;
  const reports = (failures: readonly StandingFailure[]): FailureReport[] =>
    failures.map((failure) => failureReport(model, home, failure));

  return {
    status: () => statusReport(controller, home),

    async wait({ timeoutMs, progress }, { signal, emit }) {
      const over = new AbortController();
      const cancelTimeout = clock.after(timeoutMs, () => over.abort());
      signal.addEventListener("abort", () => over.abort(), { signal: over.signal });
      let cancelProgress: (() => void) | undefined;
      const showProgress = (): void => {
        cancelProgress ??= clock.after(PROGRESS_MS, () => {
          cancelProgress = undefined;
          void emit(busyUnits(controller));
        });
      };
      if (progress) {
        controller.observe(showProgress, over.signal);
        showProgress();
      }

      await controller.until(() => controller.activities.isSettled(), over.signal);
      over.abort();
      cancelTimeout();
      cancelProgress?.();
      return { busy: busyUnits(controller), failures: reports(allFailures(model)) };
    },

    resolve: ({ targets, retry }) =>
      controller.commit(() => {
        const failures =
          targets === "all"
            ? allFailures(model)
            : targets.flatMap(({ unit, relation }) => failuresToResolve(model, unit, relation));
        if (failures.length === 0) throw new Refusal("no unit is in an error state");
        for (const failure of failures) requestResolution(model, failure, retry ? "retry_hook" : "retry");
        return { failures: reports(failures) };
      }),

    async history({ name }) {
      const entries = await controller.history(
        name === undefined ? "" : `${name}${isUnitName(name) ? " " : "/"}`,
      );
      // What has been removed still has its history.
      if (name !== undefined && entries.length === 0)
        (isUnitName(name) ? findUnit : findApplication)(model, name);
      return { entries: inOrder(entries) };
    },
  };
}

/** By time, but never against the order in which each unit's entries were made, whatever the clock did. */
function inOrder(entries: HistoryEntry[]): HistoryEntry[] {
  entries.sort((a, b) => (a.unit === b.unit ? a.number - b.number : compareNames(a.unit, b.unit)));
  const latest = new Map<string, number>();
  const timed = entries.map((entry) => {
    const at = Math.max(entry.event.at, latest.get(entry.unit) ?? 0);
    latest.set(entry.unit, at);
    return { entry, at };
  });
  return timed.sort((a, b) => a.at - b.at).map(({ entry }) => entry);
}
