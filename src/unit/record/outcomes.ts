/** These functions add the start, the success or the failure of a hook, or a bookkeeping operation, to a commit. */

import { UNITS_METRIC } from "../../charm/spec/metrics.ts";
import { withoutResults } from "../../model/agent/tasks.ts";
import type { Hook, Job, RelationHook, UnitHook } from "../../model/core/jobs.ts";
import { isTask } from "../../model/core/jobs.ts";
import type { Failure, RelationProgress, Resolution } from "../../model/core/progress.ts";
import type { Bookkeeping } from "../resolve/operation.ts";
import { MAX_STARTS } from "../resolve/operation.ts";
import { resolutionFor } from "../resolve/recovery.ts";
import type { Step } from "./step.ts";
import { stateOfHooks, unitTransition } from "./workflow.ts";

export type FailureDetails = Pick<Failure, "cause" | "output">;

const INSTALLING = "installing charm software";

/** Records the intent to run a job. The agent commits this before the job's process starts. */
export function recordStart(step: Step, job: Job): void {
  const { progress, unit } = step.view.facts;
  step.advance({ intent: { job, starts: (progress.intent?.starts ?? 0) + 1 } });
  if (isTask(job)) step.add({ kind: "task-started", task: job.task });
  if (job.kind !== "unit") return;
  if (job.name === "leader-elected") step.add({ kind: "as-leader" });
  if (job.name === "install" && unit.workload.setBy === "agent") step.setWorkload("maintenance", INSTALLING);
  if (job.name === "stop") step.setWorkload("maintenance", "stopping charm software");
  if (job.name === "remove") step.setWorkload("maintenance", "cleaning up prior to charm deletion");
}

/** Records that a hook succeeded or is missing. With the alias `retry`, it records that the hook is skipped. */
export function recordSuccess(step: Step, hook: Hook, alias: Resolution["alias"] = "retry_hook"): void {
  const { progress } = step.view.facts;
  const transition = unitTransition(progress, hook.name, alias);
  const state = transition.to === "unchanged" ? progress.state : transition.to;
  const queued = progress.queued === hook.name ? null : progress.queued;
  step.advance({ state, queued, failure: null, intent: null });
  // An ordinary hook changes no state, so the history needs no transition beside the hook's own entry.
  if (transition.id !== "run") step.recordUnitTransition(transition.id, stateOfHooks(progress), state);

  if (hook.kind === "unit") {
    recordUnitHook(step, hook);
  } else if (hook.kind === "relation") {
    recordRelationHook(step, hook);
  } else if (hook.kind === "secret") {
    step.add({ kind: "secret-hook-done", hook });
  } else {
    const others = progress.storage.filter((id) => id !== hook.storage);
    step.advance({ storage: hook.event === "attached" ? [...others, hook.storage] : others });
  }
}

function recordUnitHook(step: Step, { name, mark }: UnitHook): void {
  const { progress, unit, charm } = step.view.facts;
  const charmSetNoStatus = unit.workload.setBy === "agent";
  if (mark !== null) step.mark(name, mark);
  switch (name) {
    case "install":
      if (charmSetNoStatus) step.setWorkload("maintenance", INSTALLING);
      break;
    case "config-changed":
      if (progress.state === "installed") step.advance({ queued: "start" });
      break;
    case "start":
      if (charmSetNoStatus) step.setWorkload("unknown", "");
      moveRelations(step, "restart");
      break;
    case "upgrade-charm":
      step.advance({ queued: "config-changed" });
      step.mark("leader-settings-changed", null);
      break;
    case "leader-deposed":
      step.mark("leader-elected", null);
      break;
    case "collect-metrics":
      if (charm.metrics.includes(UNITS_METRIC)) {
        step.add({ kind: "metric", event: { at: step.now, name: UNITS_METRIC, value: "1", labels: [] } });
      }
      break;
    case "stop":
      step.setWorkload("maintenance", unit.life === "alive" ? "stopped" : "");
      moveRelations(step, "stop");
      break;
    case "remove":
      step.advance({ removed: true });
      step.setWorkload("terminated", "");
      break;
  }
}

function moveRelations(step: Step, transition: "stop" | "restart"): void {
  for (const relation of step.view.entered()) {
    const state = step.recordRelationTransition(relation, transition, relation.link.state);
    if (state && state !== "departed") step.setLink(relation, { state });
  }
}

function recordRelationHook(step: Step, { relation: id, event, member }: RelationHook): void {
  const relation = step.view.relation(id);
  const { link } = relation;
  const state =
    link.failure && step.recordRelationTransition(relation, "reset", link.state) ? "up" : link.state;
  if (event === "broken") {
    step.leave(relation, state);
    return;
  }
  const owed: RelationProgress["owed"] = event === "joined" && member ? member.name : null;
  step.setLink(relation, { state, created: true, owed, failure: null });
  if (member) {
    step.add({
      kind: "seen",
      relation: id,
      member: member.name,
      version: event === "departed" ? null : member.version,
    });
  }
}

export function recordFailure(step: Step, hook: Hook, details: FailureDetails): void {
  const { view } = step;
  const { progress } = view.facts;
  const relation = hook.kind === "relation" ? view.relation(hook.relation) : undefined;
  const previous = view.failureBehind(hook);
  const repeats = previous && !resolutionFor(view, previous) ? previous.repeats + 1 : 0;
  const failure = { id: progress.failures + 1, hook, ...details, at: step.now, repeats };
  step.advance({ failures: failure.id, intent: null });

  // A hook that has failed before fails again where it did then, even if the charm's format has changed.
  const haltsRelation = relation?.link.failure || view.dialect.relationFailureHalts === "relation";
  if (relation && haltsRelation && !progress.failure) {
    step.recordRelationTransition(relation, "error", relation.link.state);
    step.setLink(relation, { state: "error", failure: { ...failure, ending: view.isEnding(relation) } });
  } else {
    const transition = unitTransition(progress, hook.name, "retry_hook");
    const state = transition.onError ?? progress.failure?.state ?? "hook_error";
    step.recordUnitTransition(transition.id, stateOfHooks(progress), state);
    step.advance({ failure: { ...failure, state } });
  }
}

/**
 * Records that the operator has left a shell in the hook's place without success. The failure stays, but under a new
 * id, so that the operator's request no longer applies to it.
 */
export function recordStillFailed(step: Step, hook: Hook): void {
  const { failure, failures } = step.view.facts.progress;
  const id = failures + 1;
  step.advance({ failures: id, intent: null, failure: failure && { ...failure, id } });
  const relation = !failure && hook.kind === "relation" ? step.view.relation(hook.relation) : undefined;
  if (relation?.link.failure) step.setLink(relation, { failure: { ...relation.link.failure, id } });
}

export function recordBookkeeping(step: Step, operation: Bookkeeping): void {
  switch (operation.kind) {
    case "skip":
      recordSuccess(step, operation.hook, "retry");
      break;
    case "give-up":
      recordFailure(step, operation.hook, {
        cause: `it was cut short ${MAX_STARTS} times running`,
        output: "",
      });
      break;
    case "enter":
      step.add({ kind: "enter", relation: operation.relation.id });
      step.recordRelationTransition(operation.relation, "start", "none");
      break;
    case "abandon":
      step.setLink(operation.relation, { created: true, owed: null, failure: null });
      break;
    case "leave":
      step.leave(operation.relation, operation.relation.link.state);
      break;
    case "fail-task":
      step.advance({ intent: null });
      step.add({
        kind: "task-ended",
        task: operation.task,
        outcome: withoutResults("failed", operation.message),
      });
      break;
    case "drop-upgrade":
      step.advance({ conflict: null });
      step.recordUnitTransition(
        "retry_upgrade_charm",
        "charm_upgrade_error",
        stateOfHooks(step.view.facts.progress),
      );
      break;
    case "rebooted": {
      const job = step.view.facts.progress.reboot?.resume;
      step.advance({ reboot: null, intent: job ? { job, starts: 0 } : null });
      break;
    }
    default:
      operation satisfies never;
  }
}
