/** What each operation commits, as pure functions of the unit's view. */
import type { Effect } from "../model/effects.ts";
import type { Failure, Hook, Link, RelationHook, Resolution, Time } from "../model/records.ts";
import { type Bookkeeping, MAX_STARTS } from "./operation.ts";
import { Step } from "./step.ts";
import type { UnitView } from "./view.ts";
import { stateOf, unitTransition } from "./workflow.ts";

export type Trouble = Pick<Failure, "cause" | "output">;

export function deployed(view: UnitView): Effect[] {
  return [{ kind: "progress", progress: { ...view.facts.progress, charm: view.facts.charm.url } }];
}

/** Committed before a hook's process starts. */
export function starting(view: UnitView, hook: Hook, now: Time): Effect[] {
  const { progress, unit } = view.facts;
  const step = new Step(progress, now);
  step.advance({ intent: { hook, starts: (progress.intent?.starts ?? 0) + 1 } });
  if (hook.name === "install" && unit.workload.setBy === "agent") step.setWorkload("maintenance", INSTALLING);
  if (hook.name === "stop") step.setWorkload("maintenance", "stopping charm software");
  if (hook.name === "remove") step.setWorkload("maintenance", "cleaning up prior to charm deletion");
  return step.effects();
}

const INSTALLING = "installing charm software";

/** A hook that the daemon ended in order to stop is run again later, and that start is not held against it. */
export function postponed({ facts: { progress } }: UnitView): Effect[] {
  const intent = progress.intent && { ...progress.intent, starts: progress.intent.starts - 1 };
  return [{ kind: "progress", progress: { ...progress, intent } }];
}

/** The hook succeeded or is missing. With the alias `retry`, it failed and is being skipped. */
export function succeeded(
  view: UnitView,
  hook: Hook,
  now: Time,
  alias: Resolution["alias"] = "retry_hook",
): Effect[] {
  const { progress, unit } = view.facts;
  const step = new Step(progress, now);
  const transition = unitTransition(progress, hook.name, alias);
  const state = transition.to === "unchanged" ? progress.state : transition.to;
  const queued = progress.queued === hook.name ? null : progress.queued;
  step.advance({ state, queued, failure: null, intent: null });
  // An ordinary hook changes no state, and its own entry says all that there is to say.
  if (transition.id !== "run") step.unitMoved(transition.id, stateOf(progress), state);

  if (hook.kind === "relation") {
    relationHookDone(step, view, hook);
  } else if (hook.kind === "config") {
    step.advance({ configHash: hook.hash, queued: state === "installed" ? "start" : queued });
  } else if (hook.name === "upgrade-charm") {
    step.advance({ queued: "config-changed" });
  } else if (hook.name === "stop") {
    step.setWorkload("maintenance", "");
  } else if (hook.name === "remove") {
    step.advance({ removed: true });
    step.setWorkload("terminated", "");
  } else if (unit.workload.setBy === "agent") {
    if (hook.name === "install") step.setWorkload("maintenance", INSTALLING);
    if (hook.name === "start") step.setWorkload("unknown", "");
  }
  return step.effects();
}

function relationHookDone(step: Step, view: UnitView, { relation: id, event, member }: RelationHook): void {
  const relation = view.relation(id);
  const { link } = relation;
  const state = link.failure && step.relationMoved(relation, "reset", link.state) ? "up" : link.state;
  if (event === "broken") {
    step.leave(relation, state);
    return;
  }
  const owed: Link["owed"] = event === "joined" && member ? member.name : null;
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

export function failed(view: UnitView, hook: Hook, trouble: Trouble, now: Time): Effect[] {
  const { progress } = view.facts;
  const step = new Step(progress, now);
  const failure = { id: progress.failures + 1, hook, ...trouble, at: now };
  step.advance({ failures: failure.id, intent: null });

  const relation = hook.kind === "relation" ? view.relation(hook.relation) : undefined;
  // A hook that has failed before fails again where it did then, even if the charm's format has changed.
  const haltsRelation = relation?.link.failure || view.dialect.relationFailureHalts === "relation";
  if (relation && haltsRelation && !progress.failure) {
    step.relationMoved(relation, "error", relation.link.state);
    step.setLink(relation, { state: "error", failure: { ...failure, ending: view.isEnding(relation) } });
  } else {
    const transition = unitTransition(progress, hook.name, "retry_hook");
    const state = transition.onError ?? progress.failure?.state ?? "hook_error";
    step.unitMoved(transition.id, stateOf(progress), state);
    step.advance({ failure: { ...failure, state } });
  }
  return step.effects();
}

export function recorded(view: UnitView, operation: Bookkeeping, now: Time): Effect[] {
  const step = new Step(view.facts.progress, now);
  switch (operation.kind) {
    case "skip":
      return succeeded(view, operation.hook, now, "retry");
    case "give-up": {
      const cause = `it was cut short ${MAX_STARTS} times running`;
      return failed(view, operation.hook, { cause, output: "" }, now);
    }
    case "enter":
      step.add({ kind: "enter", relation: operation.relation.id });
      step.relationMoved(operation.relation, "start", "none");
      return step.effects();
    case "abandon":
      step.setLink(operation.relation, { created: true, owed: null, failure: null });
      return step.effects();
    case "leave":
      step.leave(operation.relation, operation.relation.link.state);
      return step.effects();
  }
}
