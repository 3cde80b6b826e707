/** These records hold what is stored of each unit agent's own work. */

import type { Time } from "../../base/clock.ts";
import type { UnitHookName } from "../../charm/spec/hook-names.ts";
import type { Hook, Job } from "./jobs.ts";

export interface Failure {
  /** Each failure of a unit has its own id, so that a request to resolve one never applies to the next. */
  readonly id: number;
  readonly hook: Hook;
  /** The cause says why the hook failed, as in `exit status 3`. */
  readonly cause: string;
  /** This is the last part of what the hook printed. */
  readonly output: string;
  readonly at: Time;
  /** This counts the automatic retries in a row that have led to this failure. */
  readonly repeats: number;
}

export type HealthyState = "pending" | "installed" | "started" | "stopped";
export type ErrorState =
  "install_error" | "start_error" | "configure_error" | "charm_upgrade_error" | "stop_error" | "hook_error";
export type UnitState = HealthyState | ErrorState;

/** This record says how far a unit's agent has come. Only that agent writes it. */
export interface Progress {
  readonly unit: string;
  /** This is the workflow state. While there is a failure, it is the state in which the failure happened. */
  readonly state: HealthyState;
  readonly failure: (Failure & { readonly state: ErrorState }) | null;
  /**
   * A conflict says why the files of its `charm` could not be put in place. After a forced refresh, a unit can have
   * both a conflict and a failure.
   */
  readonly conflict: (Failure & { readonly charm: string }) | null;
  /** This counts all the failures that the unit has had, including those in relations. */
  readonly failures: number;
  /** This is the URL of the charm whose files the unit has. */
  readonly charm: string | null;
  /** The unit may have some files of the charms with these digests, because a replacement has not finished. */
  readonly replacing: readonly string[];
  /** For each hook, this holds the mark that it last responded to. See `UnitHook.mark`. */
  readonly marks: Readonly<Partial<Record<UnitHookName, string | null>>>;
  /** This lists the storage whose `-attached` hook is done and whose `-detaching` hook is not. */
  readonly storage: readonly string[];
  /** This hook must run next, because of the hook that ran before it. */
  readonly queued: "config-changed" | "start" | null;
  /** The intent is stored before a job starts and is cleared with its outcome, so a crash leaves it behind. */
  readonly intent: { readonly job: Job; readonly starts: number } | null;
  /** The charm asked for a reboot during the boot named `boot`. `resume` is the hook that cannot go on without it. */
  readonly reboot: { readonly boot: string; readonly resume: Hook | null } | null;
  /** This is true once `remove`, the last hook of all, is done. */
  readonly removed: boolean;
  /**
   * This is true once a forced removal has gone on without its hooks. A later agent must not run the remaining ones,
   * since they would be out of order.
   */
  readonly outOfPatience?: boolean | undefined;
}

export function noProgress(unit: string): Progress {
  return {
    unit,
    state: "pending",
    failure: null,
    conflict: null,
    failures: 0,
    charm: null,
    replacing: [],
    marks: {},
    storage: [],
    queued: null,
    intent: null,
    reboot: null,
    removed: false,
  };
}

export type RelationState = "up" | "down" | "error";

/** This record says how far a unit's agent has come in one relation, from entering it until leaving it. */
export interface RelationProgress {
  readonly unit: string;
  readonly relation: number;
  readonly state: RelationState;
  /** This is true once the relation's `-created` hook is done. */
  readonly created: boolean;
  /** This member has joined, and its `-changed` hook must be the next hook of this relation. */
  readonly owed: string | null;
  /** `ending` says whether the unit was already leaving the relation when the hook failed. */
  readonly failure: (Failure & { readonly ending: boolean }) | null;
}

/**
 * This record names a remote unit or application that `unit` knows of, and the version of its settings that was last
 * handled.
 */
export interface SeenMember {
  readonly unit: string;
  readonly relation: number;
  readonly member: string;
  readonly version: number;
}

/** A resolution is an operator's request to get past one failure. It is deleted when that failure ends. */
export interface Resolution {
  readonly unit: string;
  readonly failure: number;
  /** `retry` goes on without the hook; `retry_hook` runs it again. */
  readonly alias: "retry" | "retry_hook";
  /**
   * This names the operator's debug shell, which takes the hook's place. If the shell has gone, the hook stays failed
   * and is not run.
   */
  readonly shell?: string;
}
