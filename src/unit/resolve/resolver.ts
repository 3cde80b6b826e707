/**
 * The resolver chooses a unit's next operation from its view and the time alone. No queue of events exists: changes
 * that pile up collapse into one hook, and an agent that restarts simply asks again.
 */

import { supportsEndpoint } from "../../charm/spec/metadata.ts";
import type { UnitView } from "../view/unit-view.ts";
import type { Operation } from "./operation.ts";
import { recoveryOperation, resolutionFor, resumeInterrupted } from "./recovery.ts";
import { nextDueBy, nextInRelation } from "./relation-hooks.ts";
import { nextForStorage } from "./storage-hooks.ts";
import type { Moment } from "./timers.ts";
import { duePeriodic } from "./timers.ts";
import { runIfDue, runUnitHook } from "./unit-hooks.ts";

/** A rule answers `halt` when no hook of a later rule may run, and undefined to leave the choice to later rules. */
type Verdict = Operation | "halt" | undefined;
type Rule = (view: UnitView, moment: Moment) => Verdict;

/** The first rule with an answer wins. */
const RULES: readonly Rule[] = [
  resumeInterrupted,
  replaceNow,
  awaitReboot,
  leaveErrorState,
  finishUpgrade,
  runQueued,
  resetRelations,
  deploy,
  followStorage,
  tearDown,
  install,
  stopOrStart,
  joinRelations,
  followLeadership,
  followSecrets,
  upgrade,
  configure,
  catchUpForTask,
  runTask,
  followRelations,
  runPeriodic,
];

/** Returns the unit's next operation, or undefined when the unit has nothing to do. */
export function nextOperation(view: UnitView, moment: Moment): Operation | undefined {
  for (const rule of RULES) {
    const verdict = rule(view, moment);
    // Actions and commands are how an operator looks into a halted unit.
    if (verdict) return verdict === "halt" ? runTask(view) : verdict;
  }
  return undefined;
}

/** Chooses the next operation of a removal in which no more hooks will run. */
export function lastOperation({ facts }: UnitView): Operation | undefined {
  const [storage] = facts.storage;
  if (storage) return { kind: "release", storage };
  return facts.hasSubordinates ? undefined : { kind: "retire" };
}

/** Chooses what a unit can do while its machine is not up, which is only to go if it need not or cannot run hooks. */
export function withoutMachine(
  view: UnitView,
  machine: "starting" | "down",
  outOfPatience: boolean,
): Operation | undefined {
  const { unit, progress } = view.facts;
  const hasNothingToUndo = unit.life !== "alive" && progress.charm === null && view.entered().length === 0;
  const cannotWait = outOfPatience || (unit.life === "forced" && machine === "down");
  return hasNothingToUndo || cannotWait ? lastOperation(view) : undefined;
}

/** Replaces the charm's files whatever state the unit is in, if the upgrade is forced or has already begun. */
function replaceNow(view: UnitView): Verdict {
  const { progress, upgrade, unit } = view.facts;
  if (!upgrade || unit.life === "forced") return undefined;
  const replace = { kind: "replace", ...upgrade } as const;
  const { conflict } = progress;
  // A unit on its way out can do without an upgrade that has touched nothing.
  if (conflict && unit.life === "dying" && !upgrade.forced && progress.replacing.length === 0)
    return { kind: "drop-upgrade" };
  if (!conflict) return upgrade.forced || progress.replacing.length > 0 ? replace : undefined;
  return resolutionFor(view, conflict) || (upgrade.forced && upgrade.charm.url !== conflict.charm)
    ? replace
    : "halt";
}

function awaitReboot({ facts: { progress, unit }, boot }: UnitView): Verdict {
  if (!progress.reboot || unit.life === "forced") return undefined;
  if (progress.reboot.boot !== boot) return { kind: "rebooted" };
  return progress.reboot.resume ? "halt" : undefined;
}

function leaveErrorState(view: UnitView, moment: Moment): Verdict {
  const { failure } = view.facts.progress;
  return failure ? (recoveryOperation(view, failure, moment) ?? "halt") : undefined;
}

function finishUpgrade(view: UnitView): Verdict {
  const { progress, unit } = view.facts;
  const hook =
    progress.state === "started" && unit.life === "alive" ? runIfDue(view, "upgrade-charm") : undefined;
  // One run of the hook is enough for all that has changed by now.
  return hook && (upgrade(view) ?? hook);
}

function runQueued(view: UnitView): Verdict {
  const { progress, unit } = view.facts;
  return progress.queued && unit.life !== "forced" ? runUnitHook(view, progress.queued) : undefined;
}

/**
 * Recovers from a relation's failed hook. An operator's request to do so waits until the unit is started, or is on its
 * way out of the relation.
 */
function resetRelations(view: UnitView, moment: Moment): Verdict {
  return firstOf(view.entered(), (relation) => {
    const { failure } = relation.link;
    const isEnding = view.isEnding(relation);
    if (!failure || (view.facts.progress.state !== "started" && !isEnding)) return undefined;
    return (
      recoveryOperation(view, failure, moment) ??
      (isEnding && !failure.ending ? { kind: "abandon", relation } : undefined)
    );
  });
}

function deploy({ facts: { progress, unit } }: UnitView): Verdict {
  return progress.charm === null && unit.life === "alive" ? { kind: "deploy" } : undefined;
}

function followStorage({ facts }: UnitView): Verdict {
  return firstOf(facts.storage, (storage) => nextForStorage(facts, storage));
}

function tearDown(view: UnitView): Verdict {
  const { progress, unit } = view.facts;
  if (unit.life === "alive") return undefined;
  // The unit leaves one relation at a time, so that peers go last even when an earlier relation is in error.
  const [relation] = view.entered();
  if (relation) return relation.link.failure ? "halt" : nextInRelation(relation, true);
  if (progress.state === "started") return runUnitHook(view, "stop");
  if (progress.state !== "pending" && !progress.removed) return runUnitHook(view, "remove");
  return lastOperation(view) ?? "halt";
}

function install(view: UnitView): Verdict {
  return view.facts.progress.state === "pending" ? runUnitHook(view, "install") : undefined;
}

/**
 * Stops or starts the unit as the operator has asked, and runs `start` again after a reboot. The only relation hooks
 * that a stopped unit runs are those of relations that are ending.
 */
function stopOrStart(view: UnitView): Verdict {
  const { progress, unit } = view.facts;
  if (progress.state === "started") return unit.paused ? runUnitHook(view, "stop") : runIfDue(view, "start");
  if (progress.state !== "stopped") return undefined;
  if (!unit.paused) return runUnitHook(view, "start");
  const ending = view.entered().find((relation) => view.isEnding(relation) && !relation.link.failure);
  return ending ? nextInRelation(ending, true) : "halt";
}

/**
 * Enters all the unit's relations before the first of their hooks runs. A relation whose endpoint only a later charm
 * has waits for the upgrade.
 */
function joinRelations(view: UnitView): Verdict {
  const unentered = view
    .relations()
    .find(({ link, life, local }) => !link && life === "alive" && supportsEndpoint(view.facts.charm, local));
  if (unentered) return { kind: "enter", relation: unentered };
  const uncreated = view.entered().find(({ link }) => !link.created && !link.failure);
  return uncreated && nextInRelation(uncreated, view.isEnding(uncreated));
}

function followLeadership(view: UnitView): Verdict {
  if (view.isLeader) return runIfDue(view, "leader-elected");
  if (view.facts.progress.marks["leader-elected"]) return runUnitHook(view, "leader-deposed");
  return runIfDue(view, "leader-settings-changed");
}

function followSecrets({ facts }: UnitView, { now }: Moment): Verdict {
  const duty = facts.secretDuties.find(({ due }) => due <= now);
  return duty && { kind: "run", job: duty.hook };
}

function upgrade({ facts }: UnitView): Verdict {
  return facts.upgrade && facts.progress.state === "started"
    ? { kind: "replace", ...facts.upgrade }
    : undefined;
}

function configure(view: UnitView): Verdict {
  return runIfDue(view, "config-changed");
}

/** Makes a task wait for the relation hooks that were due when it was asked for, but not for later ones. */
function catchUpForTask(view: UnitView): Verdict {
  const [task] = view.facts.tasks;
  if (!task) return undefined;
  return firstOf(view.entered(), (relation) =>
    relation.link.failure ? undefined : nextDueBy(relation, view.isEnding(relation), view.askedAt(task)),
  );
}

function runTask(view: UnitView): Operation | undefined {
  const [task] = view.facts.tasks;
  if (!task) return undefined;
  const { id, work } = task;
  if (work.kind === "action") {
    const { actions, url } = view.facts.charm;
    if (actions.some(({ name }) => name === work.name))
      return { kind: "run", job: { kind: "action", name: work.name, task: id } };
    return {
      kind: "fail-task",
      task: id,
      message: `the unit has the charm ${url}, which does not define the action ${work.name}`,
    };
  }
  const about = work.kind === "exec" ? work : work.hook;
  const relation = "relation" in about ? about.relation : undefined;
  if (relation !== undefined && !view.isIn(relation))
    return { kind: "fail-task", task: id, message: `relation ${relation} was removed first` };
  return {
    kind: "run",
    job: { kind: work.kind, name: work.kind === "exec" ? "exec" : work.hook.name, task: id },
  };
}

function followRelations(view: UnitView): Verdict {
  return firstOf(view.entered(), (relation) =>
    relation.link.failure ? undefined : nextInRelation(relation, view.isEnding(relation)),
  );
}

function runPeriodic(view: UnitView, moment: Moment): Verdict {
  const name = duePeriodic(view, moment);
  return name && runUnitHook(view, name);
}

function firstOf<T>(items: readonly T[], choose: (item: T) => Operation | undefined): Operation | undefined {
  for (const item of items) {
    const operation = choose(item);
    if (operation) return operation;
  }
  return undefined;
}
