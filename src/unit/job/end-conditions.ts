/** This file holds the conditions under which an agent ends a job that is running. */

import type { HookContext } from "../../hook/context/context.ts";
import { isTask } from "../../model/core/jobs.ts";
import { modelConfigValue } from "../../model/core/model-config.ts";
import type { EndCondition } from "../abortable-waits.ts";
import type { Interruption } from "../record/job-run.ts";
import type { UnitView } from "../view/unit-view.ts";

/** Removal by force lets one job run for the first of these times, and waits for the lock for the second. */
const FORCED_JOB_MS = 5000;
export const FORCED_LOCK_MS = 10_000;

export function conditionsToEndJob(
  view: UnitView,
  context: HookContext,
  mustStop: () => boolean,
): EndCondition<Interruption>[] {
  const { job, shell } = context.snapshot;
  return [
    { when: mustStop, reason: () => ({ kind: "shutdown", cause: "ended so that the daemon could stop" }) },
    {
      when: () => context.reboot === "now",
      reason: () => ({ kind: "reboot", cause: "it asked for a reboot at once" }),
    },
    {
      when: () => view.taskOf(job)?.cancelled === true,
      reason: () => ({ kind: "cancelled", cause: "it was cancelled" }),
    },
    {
      when: () => view.isForced(job),
      afterMs: () => FORCED_JOB_MS,
      reason: () => ({
        kind: "overdue",
        cause: `removal by force ended it after ${FORCED_JOB_MS / 1000} seconds`,
      }),
    },
    ...(isTask(job) || shell ? [] : [hookTimeout(view)]),
  ];
}

/**
 * Ends a hook that runs past `hook-timeout`. The timeout is read anew whenever the model changes, and counts from the
 * start of the hook.
 */
export function hookTimeout(view: UnitView): EndCondition<Interruption> {
  const timeoutMs = (): number => modelConfigValue(view.facts.model, "hook-timeout");
  return {
    when: () => true,
    afterMs: () => timeoutMs() || Number.POSITIVE_INFINITY,
    reason: () => ({ kind: "overdue", cause: `it ran past the hook-timeout of ${timeoutMs() / 1000}s` }),
  };
}
