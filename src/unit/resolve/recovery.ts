/** These functions choose how a unit gets past a job that was cut short or has failed. */

import type { Hook, SecretHook } from "../../model/core/jobs.ts";
import { isAboutRevision, isTask } from "../../model/core/jobs.ts";
import type { Failure, Resolution } from "../../model/core/progress.ts";
import type { UnitView } from "../view/unit-view.ts";
import type { Operation } from "./operation.ts";
import { MAX_STARTS, TERMINATED } from "./operation.ts";
import { relationHook } from "./relation-hooks.ts";
import type { Moment } from "./timers.ts";
import { untilRetry } from "./timers.ts";
import { runUnitHook } from "./unit-hooks.ts";

export function resumeInterrupted(view: UnitView): Operation | undefined {
  const { intent } = view.facts.progress;
  if (!intent) return undefined;
  const { job, starts } = intent;
  if (isTask(job)) return { kind: "fail-task", task: job.task, message: TERMINATED };
  return starts < MAX_STARTS ? rerun(view, job) : { kind: "give-up", hook: job };
}

export function resolutionFor({ facts }: UnitView, { id }: Failure): Resolution | undefined {
  return facts.resolutions.find((resolution) => resolution.failure === id);
}

/**
 * Chooses to skip or rerun a failed hook, as the operator has asked, or to rerun it when its automatic retry is due.
 * Removal by force counts as a request to skip. The alias `retry` is the stored name of such a request.
 */
export function recoveryOperation(view: UnitView, failure: Failure, moment: Moment): Operation | undefined {
  const { hook } = failure;
  const request = resolutionFor(view, failure);
  if (request?.alias === "retry" || view.isForced(hook)) return { kind: "skip", hook };
  return request || untilRetry(view, failure, moment) <= 0 ? rerun(view, hook) : undefined;
}

/**
 * Runs a hook again for the same event, or skips it if the event no longer holds. The hook will see the model as it is
 * now, and so will count as having handled that.
 */
function rerun(view: UnitView, hook: Hook): Operation {
  switch (hook.kind) {
    case "unit":
      // Leadership may have moved again, and then the hook would tell the charm something untrue.
      return hook.name === (view.isLeader ? "leader-deposed" : "leader-elected")
        ? { kind: "skip", hook }
        : runUnitHook(view, hook.name);
    case "relation":
      return { kind: "run", job: relationHook(view.relation(hook.relation), hook.event, hook.member?.name) };
    case "storage":
      return { kind: "run", job: hook };
    case "secret": {
      // The secret or its revision may have been deleted, or the secret may have passed to another leader.
      const isSame = ({ name, secret, revision }: SecretHook): boolean =>
        name === hook.name &&
        secret === hook.secret &&
        (revision === hook.revision || !isAboutRevision(hook));
      const job = view.facts.secretDuties.map((duty) => duty.hook).find(isSame);
      return job ? { kind: "run", job } : { kind: "skip", hook };
    }
  }
}
