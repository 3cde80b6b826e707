/** This file defines the workflows of a unit and of each of its relations. docs/workflow.md draws them. */
import type {
  ErrorState,
  HealthyState,
  Progress,
  RelationState,
  Resolution,
  UnitState,
} from "../../model/core/progress.ts";

export interface Transition {
  readonly id: string;
  readonly from: readonly UnitState[];
  /** `unchanged` keeps a healthy state, and leads out of an error state to the state in which the hook failed. */
  readonly to: HealthyState | "unchanged";
  /** `other` is any hook that has no transition of its own. */
  readonly hook?: string;
  readonly onError?: ErrorState;
  /** `resolved` takes the transition with the alias `retry`, and `resolved --retry` that with `retry_hook`. */
  readonly alias?: Resolution["alias"];
}

const HEALTHY_STATES = ["pending", "installed", "started", "stopped"] as const;

// biome-ignore format: a table
export const UNIT_TRANSITIONS: readonly Transition[] = [
  { id: "install",                  from: ["pending"],              to: "installed", hook: "install",        onError: "install_error" },
  { id: "retry_install",            from: ["install_error"],        to: "installed",                         alias: "retry" },
  { id: "retry_install_hook",       from: ["install_error"],        to: "installed", hook: "install",        alias: "retry_hook" },

  { id: "start",                    from: ["installed"],            to: "started",   hook: "start",          onError: "start_error" },
  { id: "restart",                  from: ["stopped", "started"],   to: "started",   hook: "start",          onError: "start_error" },
  { id: "retry_start",              from: ["start_error"],          to: "started",                           alias: "retry" },
  { id: "retry_start_hook",         from: ["start_error"],          to: "started",   hook: "start",          alias: "retry_hook" },

  { id: "configure",                from: ["installed", "started"], to: "unchanged", hook: "config-changed", onError: "configure_error" },
  { id: "retry_configure",          from: ["configure_error"],      to: "unchanged",                         alias: "retry" },
  { id: "retry_configure_hook",     from: ["configure_error"],      to: "unchanged", hook: "config-changed", alias: "retry_hook" },

  { id: "upgrade_charm",            from: ["started"],              to: "unchanged", hook: "upgrade-charm",  onError: "charm_upgrade_error" },
  { id: "retry_upgrade_charm",      from: ["charm_upgrade_error"],  to: "unchanged",                         alias: "retry" },
  { id: "retry_upgrade_charm_hook", from: ["charm_upgrade_error"],  to: "unchanged", hook: "upgrade-charm",  alias: "retry_hook" },

  { id: "stop",                     from: ["started"],              to: "stopped",   hook: "stop",           onError: "stop_error" },
  { id: "retry_stop",               from: ["stop_error"],           to: "stopped",                           alias: "retry" },
  { id: "retry_stop_hook",          from: ["stop_error"],           to: "stopped",   hook: "stop",           alias: "retry_hook" },

  { id: "run",                      from: HEALTHY_STATES,           to: "unchanged", hook: "other",          onError: "hook_error" },
  { id: "retry_run",                from: ["hook_error"],           to: "unchanged",                         alias: "retry" },
  { id: "retry_run_hook",           from: ["hook_error"],           to: "unchanged", hook: "other",          alias: "retry_hook" },
];

export interface RelationTransition {
  readonly id: "start" | "stop" | "restart" | "error" | "reset" | "depart";
  readonly from: readonly (RelationState | "none")[];
  readonly to: RelationState | "departed";
}

// biome-ignore format: a table
export const RELATION_TRANSITIONS: readonly RelationTransition[] = [
  { id: "start",   from: ["none"],                to: "up" },
  { id: "stop",    from: ["up"],                  to: "down" },
  { id: "restart", from: ["down"],                to: "up" },
  { id: "error",   from: ["up", "down"],          to: "error" },
  { id: "reset",   from: ["error"],               to: "up" },
  { id: "depart",  from: ["up", "down", "error"], to: "departed" },
];

export function stateOf(progress: Progress): UnitState {
  return progress.conflict ? "charm_upgrade_error" : stateOfHooks(progress);
}

/** Gives the unit's state apart from any upgrade conflict, which is about its files and not its hooks. */
export function stateOfHooks(progress: Progress): UnitState {
  return progress.failure?.state ?? progress.state;
}

/** Finds the transition in which `hook` runs. In an error state, `alias` chooses between a rerun and a skip. */
export function unitTransition(progress: Progress, hook: string, alias: Resolution["alias"]): Transition {
  const state = stateOfHooks(progress);
  const choices = UNIT_TRANSITIONS.filter((each) => each.from.includes(state));
  const transition = progress.failure
    ? choices.find((each) => each.alias === alias)
    : (choices.find((each) => each.hook === hook) ?? choices.find((each) => each.hook === "other"));
  if (!transition) throw new Error(`no transition from ${state} runs ${hook}`);
  return transition;
}

/** Finds a relation's transition, or gives undefined if the state `from` has none with that id. */
export function relationTransition(
  id: RelationTransition["id"],
  from: RelationState | "none",
): RelationTransition | undefined {
  return RELATION_TRANSITIONS.find((each) => each.id === id && each.from.includes(from));
}
