/** Everything that is stored, as plain JSON data. Changing a shape here changes the store's format. */
import type { RelationEvent, UnitHookName } from "../charm/hook-names.ts";
import type { Endpoint } from "../charm/metadata.ts";
import type { CharmSpec } from "../charm/read.ts";
import type { Bag } from "../values/bag.ts";

/** Milliseconds since 1970. */
export type Time = number;

/** `dying` runs the full teardown. `forced` attempts it too, but no failing or hanging hook can hold it up. */
export type Life = "alive" | "dying" | "forced";

export interface ModelInfo {
  readonly name: string;
  readonly uuid: string;
}

/** Hands out numbers that are never used again. */
export interface Sequence {
  readonly name: string;
  readonly next: number;
}

export interface Charm extends CharmSpec {
  /** `local:NAME-REVISION` */
  readonly url: string;
  /** Names the charm's files in the library. */
  readonly digest: string;
}

export interface Application {
  readonly name: string;
  readonly life: Life;
  readonly charm: string;
  /** Only the options that a user has set. */
  readonly config: Bag;
  readonly created: Time;
}

export interface Machine {
  readonly id: string;
  readonly address: string;
  readonly created: Time;
}

export interface WorkloadStatus {
  readonly status: "unknown" | "maintenance" | "waiting" | "blocked" | "active" | "terminated";
  readonly message: string;
  readonly setBy: "agent" | "charm";
  readonly since: Time;
}

export interface PortRange {
  readonly protocol: "icmp" | "tcp" | "udp";
  readonly from: number;
  readonly to: number;
}

export interface OpenPort extends PortRange {
  /** `*` stands for all. */
  readonly endpoints: readonly string[];
}

export interface Unit {
  readonly name: string;
  readonly life: Life;
  readonly machine: string;
  readonly workload: WorkloadStatus;
  readonly ports: readonly OpenPort[];
}

export interface RelationSide extends Endpoint {
  readonly application: string;
}

export interface Relation {
  readonly id: number;
  readonly life: Life;
  /** The provider and then the requirer, or a peer alone. */
  readonly sides: readonly [RelationSide] | readonly [RelationSide, RelationSide];
}

/** A unit's data in a relation. It outlives the unit, and goes with the relation. */
export interface Settings {
  readonly relation: number;
  readonly owner: string;
  readonly bag: Bag;
  /** Rises with each write that changes the bag. */
  readonly version: number;
  /** Whether the other side counts the unit as a member: it has entered, and is not dying. */
  readonly present: boolean;
}

/** One occasion for a hook, with the state of the model that it answers to. */
export type Hook = UnitHook | ConfigHook | RelationHook;
export type UnitHook = { readonly kind: "unit"; readonly name: Exclude<UnitHookName, "config-changed"> };
export type ConfigHook = { readonly kind: "config"; readonly name: "config-changed"; readonly hash: string };
export interface RelationHook {
  readonly kind: "relation";
  readonly name: string;
  readonly event: RelationEvent;
  readonly relation: number;
  /** The remote unit and the version of its data, for joined, changed and departed. */
  readonly member?: { readonly name: string; readonly version: number };
}

export interface Failure {
  /** Distinct for each failure of a unit, so that a request to resolve one never applies to the next. */
  readonly id: number;
  readonly hook: Hook;
  /** Such as `exit status 3`. */
  readonly cause: string;
  /** The end of what the hook printed. */
  readonly output: string;
  readonly at: Time;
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
  /** How many failures the unit has had, in relations too. */
  readonly failures: number;
  /** The URL of the charm whose files the unit has. */
  readonly charm: string | null;
  /** The hash of the configuration that config-changed last handled. */
  readonly configHash: string | null;
  /** A hook that must come next, because of the one before it. */
  readonly queued: "config-changed" | "start" | null;
  /** Stored before a hook starts and cleared with its outcome, so a crash leaves it behind. */
  readonly intent: { readonly hook: Hook; readonly starts: number } | null;
  /** Whether `remove`, the last hook of all, is done. */
  readonly removed: boolean;
}

export type RelationState = "up" | "down" | "error";

/** How far a unit's agent has come in one relation, from entering it until it departs. */
export interface Link {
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

/** A remote unit that `unit` has seen join, and the version of its data that was last handled. */
export interface Seen {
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
}

export type HistoryEvent =
  | {
      readonly kind: "transition";
      readonly at: Time;
      readonly transition: string;
      readonly from: string;
      readonly to: string;
      /** The relation's id, when the transition is of a relation's workflow. */
      readonly relation?: string;
    }
  | {
      readonly kind: "hook";
      readonly at: Time;
      readonly hook: string;
      readonly relation?: string;
      readonly remoteUnit?: string;
      readonly waitedMs: number;
      readonly durationMs: number;
      readonly exitCode?: number;
      readonly signal?: string;
      /** Why it did not succeed. */
      readonly error?: string;
    };

export interface HistoryEntry {
  readonly unit: string;
  readonly number: number;
  readonly event: HistoryEvent;
}
