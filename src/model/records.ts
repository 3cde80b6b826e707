/**
 * What users and charms have made, as plain JSON data. With progress.ts and journals.ts this is all that is
 * stored, so changing a shape in any of them changes the store's format.
 */

import type { Endpoint } from "../charm/metadata.ts";
import type { CharmSpec } from "../charm/read.ts";
import type { StorageSpec } from "../charm/storage.ts";
import type { Bag } from "../values/bag.ts";
import type { DialectName } from "../values/dialect.ts";
import type { Value } from "../values/value.ts";

/** Milliseconds since 1970. */
export type Time = number;

/** `dying` runs the full teardown. `forced` attempts it too, but no failing or hanging hook can hold it up. */
export type Life = "alive" | "dying" | "forced";

export interface ModelInfo {
  readonly name: string;
  readonly uuid: string;
  /** Only the keys that a user has set, as text. */
  readonly config: Bag;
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
  /** The format that the user chose in place of the charm's own. It outlasts a refresh. */
  readonly format: DialectName | null;
  /** Whether units take `charm` even while they are in error. */
  readonly forceUnits: boolean;
  /** Only the options that a user has set. */
  readonly config: Bag;
  /** Values that `charm` could not take over. Units that still have an earlier charm still read them. */
  readonly dropped: Bag;
  /** How many instances of its storage each new unit gets, where that is not the least that the charm allows. */
  readonly storage: readonly StorageRequest[];
  readonly exposed: readonly Exposure[];
  readonly created: Time;
}

export interface Exposure {
  /** `*` stands for all. */
  readonly endpoint: string;
  readonly cidrs: readonly string[];
}

export interface Leadership {
  readonly application: string;
  /** Null only while there is no unit. */
  readonly leader: string | null;
  /** Rises with each change of leader. */
  readonly term: number;
  /** Takes over as soon as the leader is between hooks. */
  readonly successor: string | null;
  readonly settings: Bag;
  /** Rises with each write that changes the settings. */
  readonly version: number;
}

/** What an application's units have said of it as a whole. No hook depends on it. */
export interface Summary {
  readonly application: string;
  readonly status: WorkloadStatus | null;
  readonly version: string;
}

export interface Machine {
  readonly id: string;
  readonly address: string;
  /** Whether it stays when it has no units, as one that a user asked for does. */
  readonly kept: boolean;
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
  /** For a subordinate, the unit that it serves. */
  readonly principal: string | null;
  /** Whether the operator wants it stopped. */
  readonly paused: boolean;
  /** How often the operator has told it to go on as if the host had rebooted. */
  readonly wakes: number;
  readonly workload: WorkloadStatus;
  readonly version: string;
  readonly ports: readonly OpenPort[];
}

/** What a charm keeps with `state-set`. */
export interface UnitData {
  readonly unit: string;
  readonly bag: Bag;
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

/** A unit's or an application's data in a relation. It outlives a unit, and goes with the relation. */
export interface Settings {
  readonly relation: number;
  readonly owner: string;
  /** Only units of one scope see each other. It is a principal unit in a container relation, and otherwise empty. */
  readonly scope: string;
  readonly bag: Bag;
  /** Rises with each write that changes the bag. */
  readonly version: number;
  /** Whether the other side counts the owner as a member: it has entered, and is not dying. */
  readonly present: boolean;
}

export interface StorageRequest {
  readonly name: string;
  readonly count: number;
}

export interface Storage {
  /** `data/0` */
  readonly id: string;
  readonly name: string;
  readonly kind: StorageSpec["kind"];
  /** The user's own device or file, for block storage. */
  readonly device: string | null;
  /** Null once it has been detached. */
  readonly unit: string | null;
  /** That of its attachment to the unit. */
  readonly life: Life;
  /** Whether it is deleted once detached. */
  readonly destroy: boolean;
  readonly created: Time;
}

export type Work =
  | { readonly kind: "action"; readonly name: string; readonly params: Value }
  | {
      readonly kind: "exec";
      readonly command: string;
      readonly relation?: number | undefined;
      readonly remoteUnit?: string | undefined;
    };

/** An action or a command that a unit has yet to finish. */
export interface Task {
  readonly id: number;
  readonly unit: string;
  readonly work: Work;
  readonly enqueued: Time;
  readonly started: Time | null;
  /** Whether it is to be ended. One that has not started is simply dropped. */
  readonly cancelled: boolean;
  readonly log: readonly { readonly at: Time; readonly message: string }[];
}

export interface TaskOutcome {
  readonly status: "completed" | "failed" | "aborted" | "cancelled";
  readonly message: string;
  /** What the action set, with `return-code`, `stdout` and `stderr`. */
  readonly results: Value;
}

export interface FinishedTask extends Task, TaskOutcome {
  readonly completed: Time;
}
