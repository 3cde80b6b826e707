/**
 * Chooses a unit's next operation from its view alone. No queue of events exists: changes that pile up
 * collapse into one hook, and an agent that restarts simply asks again.
 */
import type { Failure, Hook, UnitHook } from "../model/records.ts";
import { MAX_STARTS, type Operation } from "./operation.ts";
import { nextInRelation, relationHook } from "./relation-hooks.ts";
import type { UnitView } from "./view.ts";

/** `halt` means that nothing further down may run. */
type Rule = (view: UnitView) => Operation | "halt" | undefined;

/** The first rule with an answer wins. */
const RULES: readonly Rule[] = [
  resumeInterrupted,
  leaveErrorState,
  runQueued,
  resetRelations,
  tearDown,
  install,
  joinRelations,
  configure,
  followRelations,
];

/** Undefined when the unit has nothing to do. */
export function nextOperation(view: UnitView): Operation | undefined {
  for (const rule of RULES) {
    const answer = rule(view);
    if (answer) return answer === "halt" ? undefined : answer;
  }
  return undefined;
}

function resumeInterrupted(view: UnitView): Operation | undefined {
  const { intent } = view.facts.progress;
  if (!intent) return undefined;
  return intent.starts < MAX_STARTS ? rerun(view, intent.hook) : { kind: "give-up", hook: intent.hook };
}

function leaveErrorState(view: UnitView): Operation | "halt" | undefined {
  const { failure } = view.facts.progress;
  return failure ? (wayOut(view, failure) ?? "halt") : undefined;
}

function runQueued(view: UnitView): Operation | undefined {
  const { progress, unit } = view.facts;
  if (!progress.queued || unit.life === "forced") return undefined;
  return progress.queued === "config-changed" ? runConfigChanged(view) : run(progress.queued);
}

/** A request for a relation is kept until the unit is running, or on its way out. */
function resetRelations(view: UnitView): Operation | undefined {
  const { progress, unit } = view.facts;
  if (progress.state !== "started" && unit.life === "alive") return undefined;
  return firstOf(view.entered(), (relation) => {
    const { failure } = relation.link;
    if (!failure) return undefined;
    const isMoot = view.isEnding(relation) && !failure.ending;
    return wayOut(view, failure) ?? (isMoot ? { kind: "abandon", relation } : undefined);
  });
}

function tearDown(view: UnitView): Operation | "halt" | undefined {
  const { progress, unit } = view.facts;
  if (unit.life === "alive") return undefined;
  // Strictly one relation after another, so that peers go last even when an earlier one is in error.
  const [relation] = view.entered();
  if (relation) return relation.link.failure ? "halt" : nextInRelation(relation, true);
  if (progress.state === "started") return run("stop");
  if (progress.state !== "pending" && !progress.removed) return run("remove");
  return { kind: "retire" };
}

function install({ facts: { progress } }: UnitView): Operation | undefined {
  if (progress.charm === null) return { kind: "deploy" };
  return progress.state === "pending" ? run("install") : undefined;
}

/** The unit enters all its relations before the first of their hooks. */
function joinRelations(view: UnitView): Operation | undefined {
  const unentered = view.relations().find((relation) => !relation.link && relation.life === "alive");
  if (unentered) return { kind: "enter", relation: unentered };
  const fresh = view.entered().find(({ link }) => !link.created && !link.failure);
  return fresh && nextInRelation(fresh, view.isEnding(fresh));
}

function configure(view: UnitView): Operation | undefined {
  return view.facts.configHash === view.facts.progress.configHash ? undefined : runConfigChanged(view);
}

function followRelations(view: UnitView): Operation | undefined {
  return firstOf(view.entered(), (relation) =>
    relation.link.failure ? undefined : nextInRelation(relation, view.isEnding(relation)),
  );
}

/** What the operator has asked for. Removal by force stands for a request to skip. */
function wayOut(view: UnitView, { id, hook }: Failure): Operation | undefined {
  const request = view.facts.resolutions.find((resolution) => resolution.failure === id);
  if (request?.alias === "retry" || view.isForced(hook)) return { kind: "skip", hook };
  return request && rerun(view, hook);
}

/** The same occasion, but the hook will see, and so will have handled, the model as it is now. */
function rerun(view: UnitView, hook: Hook): Operation {
  switch (hook.kind) {
    case "unit":
      return { kind: "run", hook };
    case "config":
      return runConfigChanged(view);
    case "relation":
      return { kind: "run", hook: relationHook(view.relation(hook.relation), hook.event, hook.member?.name) };
  }
}

function run(name: UnitHook["name"]): Operation {
  return { kind: "run", hook: { kind: "unit", name } };
}

function runConfigChanged(view: UnitView): Operation {
  return { kind: "run", hook: { kind: "config", name: "config-changed", hash: view.facts.configHash } };
}

function firstOf<T>(items: readonly T[], choose: (item: T) => Operation | undefined): Operation | undefined {
  for (const item of items) {
    const operation = choose(item);
    if (operation) return operation;
  }
  return undefined;
}
