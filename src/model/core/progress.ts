/** What is stored of each unit agent's own work. */

import type { Time } from "../../base/clock.ts";
import type { UnitHookName } from "../../charm/spec/hook-names.ts";
import type { Hook, Job } from "./jobs.ts";

export interface Failure {
  /** Distinct for each failure of a unit, so that a request to resolve one never applies to the next. */
  readonly id: number;
  readonly hook: Hook;
  /** Such as `exit status 3`. */
  readonly cause: string;
  /** The end of what the hook printed. */
  readonly output: string;
  readonly at: Time;
  /** How many automatic retries in a row have led to it. */
  readonly repeats: number;
}

export type HealthyState = "pending" | "installed" | "started" | "stopped";
export type ErrorState =
  "install_error" | "start_error" | "configure_error" | "charm_upgrade_error" | "stop_error" | "hook_error";
export type UnitState = HealthyState | ErrorState;

/** How far a unit's agent has come. Only that agent writes it. */
export interface Progress {
  readonly unit: string;
  /** The workflow state, or while there is a failure the state in which it happened. */
  readonly state: HealthyState;
  readonly failure: (Failure & { readonly state: ErrorState }) | null;
  /** Why the files of `charm` could not be put in place. A forced refresh can add this to a failure. */
  readonly conflict: (Failure & { readonly charm: string }) | null;
  /** How many failures the unit has had, in relations too. */
  readonly failures: number;
  /** The URL of the charm whose files the unit has. */
  readonly charm: string | null;
  /** The digests of other charms of which it may have some files, because a replacement has not finished. */
  readonly replacing: readonly string[];
  /** The mark that each hook last answered to. */
  readonly marks: Readonly<Partial<Record<UnitHookName, string | null>>>;
  /** The storage whose `-attached` is done, and whose `-detaching` is not. */
  readonly storage: readonly string[];
  /** A hook that must come next, because of the one before it. */
  readonly queued: "config-changed" | "start" | null;
  /** Stored before a job starts and cleared with its outcome, so a crash leaves it behind. */
  readonly intent: { readonly job: Job; readonly starts: number } | null;
  /** A charm's request for a reboot, made during `boot`, and the hook that cannot go on without it. */
  readonly reboot: { readonly boot: string; readonly resume: Hook | null } | null;
  /** Whether `remove`, the last hook of all, is done. */
  readonly removed: boolean;
  /** A removal by force has gone on without its hooks. A later agent must not run the rest, out of order. */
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

/** How far a unit's agent has come in one relation, from entering it until it departs. */
export interface RelationProgress {
  readonly unit: string;
  readonly relation: number;
  readonly state: RelationState;
  /** Whether `-created` is done. */
  readonly created: boolean;
  /** A member that has joined and whose `-changed` must be this relation's next hook. */
  readonly owed: string | null;
  /** `ending` says whether the unit was already leaving the relation when the hook failed. */
  readonly failure: (Failure & { readonly ending: boolean }) | null;
}

/** A remote unit or application that `unit` knows of, and the version of its data that was last handled. */
export interface SeenMember {
  readonly unit: string;
  readonly relation: number;
  readonly member: string;
  readonly version: number;
}

/** An operator's request to get past one failure. It goes when that failure does. */
export interface Resolution {
  readonly unit: string;
  readonly failure: number;
  /** `retry` goes on without the hook; `retry_hook` runs it again. */
  readonly alias: "retry" | "retry_hook";
  /** The operator's shell that takes the hook's place. If that has gone, the hook stays failed and is not run. */
  readonly shell?: string;
}
