import { Refusal } from "../../base/errors.ts";
import { failuresOf, failuresToResolve, requestResolution } from "../../model/agent/failures.ts";
import { hostOfUnit } from "../../model/topology/hosts.ts";
import { rollbackOf } from "../../model/topology/snapshots.ts";
import type { Handler } from "../api-server.ts";
import { failureReport } from "../reports/status.ts";
import type { HandlerDependencies } from "./dependencies.ts";

/**
 * Returns the handler that retries a failed hook with the caller's shell in its place, and answers when the retry is
 * over. The shell must be on the unit's host, so `host` says which host the caller is on, if any.
 */
export function debugHandler(
  { controller, home }: HandlerDependencies,
  host: string | undefined,
): Handler<"debugHook"> {
  const { model } = controller;
  return async ({ unit, relation, shell }, { signal, emit }) => {
    const { id, report } = await controller.commit(() => {
      const [standing, ...others] = failuresToResolve(model, unit, relation);
      if (hostOfUnit(model, unit) !== host)
        throw new Refusal(
          `${unit} is on another host; run this on that of machine ${hostOfUnit(model, unit)}`,
        );
      if (!standing || others.length > 0) {
        const ids = [standing, ...others].map((each) => each?.relation?.id).join(", ");
        throw new Refusal(`several relations of ${unit} have failed; name one of: ${ids}`);
      }
      const report = failureReport(model, home, standing);
      if (standing.kind === "upgrade")
        throw new Refusal(
          `what failed on ${unit} is no hook, but the replacement of its files; see: charmer status`,
        );
      if (report.deferred)
        throw new Refusal(`${report.hook} cannot run until ${unit} is started and out of error`);
      requestResolution(model, standing, "retry_hook", shell);
      return { id: standing.failure.id, report };
    });
    void emit(report);
    const isPending = (): boolean => model.resolutions.get(unit, id)?.shell === shell;
    if (!(await controller.until(() => !isPending(), signal))) {
      await controller.commit(() => isPending() && model.resolutions.deleteKey(unit, id));
    }
    if (rollbackOf(model)) throw new Refusal("the model was rolled back");
    if ((model.units.get(unit)?.life ?? "forced") === "forced")
      throw new Refusal(`${unit} is being removed by force`);
    const again = failuresOf(model, unit)
      .map((each) => failureReport(model, home, each))
      .find((each) => each.hook === report.hook && each.relation === report.relation);
    return { failure: again ?? null };
  };
}
