/** These handlers show how units are getting on, wait for them to settle, and resolve their failures. */

import type { FailureReport } from "../../api/reports.ts";
import { Refusal } from "../../base/errors.ts";
import {
  allFailures,
  failuresToResolve,
  requestResolution,
  type UnresolvedFailure,
} from "../../model/agent/failures.ts";
import { findUnitOrLeader } from "../../model/core/find.ts";
import type { Handlers } from "../api-server.ts";
import { busyUnits, failureReport, statusReport, undeletedStorage } from "../reports/status.ts";
import { unitDetails } from "../reports/unit-details.ts";
import type { HandlerDependencies } from "./dependencies.ts";

/** A waiting client is told who is busy at most once in this time. */
const PROGRESS_MS = 100;
/** A watching client is sent the status at most once in this time. */
const WATCH_MS = 250;

export function statusHandlers({
  controller,
  home,
}: HandlerDependencies): Pick<Handlers, "status" | "showUnits" | "watch" | "wait" | "resolve"> {
  const { model, clock } = controller;
  const reports = (failures: readonly UnresolvedFailure[]): FailureReport[] =>
    failures.map((failure) => failureReport(model, home, failure));

  return {
    status: () => statusReport(controller, home),

    showUnits: ({ units }) => ({
      units: units.map((name) => unitDetails(controller, home, findUnitOrLeader(model, name))),
    }),

    async watch(_, { signal, emit }) {
      let isStale = true;
      controller.observe(() => (isStale = true), signal);
      while (await controller.until(() => isStale && !signal.aborted, signal)) {
        isStale = false;
        await emit(statusReport(controller, home));
        await controller.withTimeout(WATCH_MS, signal, (pause) => controller.until(() => false, pause));
      }
      return null;
    },

    async wait({ timeoutMs, progress }, { signal, emit }) {
      let cancelProgress: (() => void) | undefined;
      const showProgress = (): void => {
        cancelProgress ??= clock.after(PROGRESS_MS, () => {
          cancelProgress = undefined;
          void emit(busyUnits(controller));
        });
      };
      await controller.withTimeout(timeoutMs, signal, (limit) => {
        if (progress) {
          controller.observe(showProgress, limit);
          showProgress();
        }
        return controller.until(() => controller.isSettled(), limit);
      });
      cancelProgress?.();
      return {
        busy: busyUnits(controller),
        failures: reports(allFailures(model)),
        machines: controller.containers.faults(),
        undeleted: undeletedStorage(model),
      };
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
  };
}
