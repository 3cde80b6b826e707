/** These handlers show how units are getting on, wait for them to settle, and resolve their failures. */

import type { FailureReport, StatusReport } from "../../../api/reports.ts";
import { Refusal } from "../../../base/errors.ts";
import {
  allFailures,
  failuresToResolve,
  requestResolution,
  type UnresolvedFailure,
} from "../../../model/agent/failures.ts";
import { findUnitOrLeader } from "../../../model/core/find.ts";
import { describeModel } from "../../../model/topology/description.ts";
import type { Handlers } from "../../api-server.ts";
import { offerReports, saasReports } from "../../reports/offers.ts";
import { resourceReports } from "../../reports/resources.ts";
import { failureReport, statusReport, undeletedStorage } from "../../reports/status.ts";
import { unitDetails } from "../../reports/unit-details.ts";
import { namedScope, wholeScope } from "../../reports/wait-scopes.ts";
import type { HandlerDependencies } from "../dependencies.ts";

/** A waiting client is told who is busy at most once in this time. */
const PROGRESS_MS = 100;
/** A watching client is sent the status at most once in this time. */
const WATCH_MS = 250;

export function statusHandlers({
  controller,
  home,
  library,
  models: { bridge },
}: HandlerDependencies): Pick<
  Handlers,
  "status" | "showUnits" | "watch" | "moment" | "describe" | "resources" | "wait" | "resolve"
> {
  const { model, clock } = controller;
  const reports = (failures: readonly UnresolvedFailure[]): FailureReport[] =>
    failures.map((failure) => failureReport(model, home, failure));

  const status = (): StatusReport => ({
    ...statusReport(controller, home),
    offers: offerReports(model),
    saas: saasReports(model, bridge),
  });

  return {
    status,

    describe: ({ names }) => describeModel(model, names),

    resources: async ({ application }) => ({ resources: await resourceReports(model, library, application) }),

    moment: () => ({ moment: controller.moment() }),

    showUnits: ({ units }) => ({
      units: units.map((name) => unitDetails(controller, home, findUnitOrLeader(model, name))),
    }),

    async watch(_, { signal, emit }) {
      let isStale = true;
      controller.observe(() => (isStale = true), signal);
      while (await controller.until(() => isStale && !signal.aborted, signal)) {
        isStale = false;
        await emit(status());
        await controller.withTimeout(WATCH_MS, signal, (pause) => controller.until(() => false, pause));
      }
      return null;
    },

    async wait({ timeoutMs, progress, names, since }, { signal, emit }) {
      const scope = names.length > 0 ? namedScope(controller, bridge, names) : wholeScope(controller, bridge);
      let cancelProgress: (() => void) | undefined;
      const showProgress = (): void => {
        cancelProgress ??= clock.after(PROGRESS_MS, () => {
          cancelProgress = undefined;
          void emit(scope.busy());
        });
      };
      await controller.withTimeout(timeoutMs, signal, (limit) => {
        if (progress) {
          controller.observe(showProgress, limit);
          showProgress();
        }
        return controller.until(scope.isSettled, limit);
      });
      cancelProgress?.();
      const failures = reports(allFailures(model).filter(({ unit }) => scope.hasUnit(unit)));
      const isEarlier = ({ unit }: FailureReport): boolean =>
        since !== undefined && controller.isUntouchedSince(since, unit);
      return {
        busy: scope.busy(),
        failures: failures.filter((each) => !isEarlier(each)),
        earlierFailures: failures.filter(isEarlier),
        machines: controller.containers.faults().filter(({ machine }) => scope.hasMachine(machine)),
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
