/**
 * What users and charms have made, as plain JSON data. With jobs.ts, progress.ts and journal-entries.ts this is all that is
 * stored, so changing a shape in any of them changes the store's format.
 */

import type { Time } from "../../base/clock.ts";
import type { Endpoint } from "../../charm/spec/metadata.ts";
import type { CharmSpec } from "../../charm/spec/read-charm.ts";
import type { StorageSpec } from "../../charm/spec/storage.ts";
import type { Bag } from "../../values/bag.ts";
import type { DialectName } from "../../values/dialect.ts";
import type { Value } from "../../values/value.ts";
import type { TaskRequest } from "./jobs.ts";

/** `dying` runs the full teardown. `forced` attempts it too, but no failing or hanging hook can hold it up. */
export type Life = "alive" | "dying" | "forced";

export interface ModelInfo {
  readonly name: string;
  readonly uuid: string;
  readonly life: Life;
  /** Whether, when the model has been destroyed, its storage stays on disk. */
  readonly keepsStorage: boolean;
  readonly created: Time;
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
  readonly resources: readonly Resource[];
  readonly trusted: boolean;
  readonly exposed: readonly Exposure[];
  readonly created: Time;
}

export interface Resource {
  readonly name: string;
  /** Names its content in the library. */
  readonly digest: string;
  /** Rises each time that it is attached. */
  readonly revision: number;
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
export interface ApplicationSummary {
  readonly application: string;
  readonly status: WorkloadStatus | null;
  readonly version: string;
}

export interface Machine {
  readonly id: string;
  readonly address: string;
  /** Whether it stays when it has no units, as one that a user asked for does. */
  readonly kept: boolean;
  /** Null for machine 0 and the local machines, which share its host. */
  readonly remote: RemoteHost | null;
  /** Whether a host has been silent for so long that its units cannot lead, or has yet to join. */
  readonly lost: boolean;
  /** Whether a local machine has been removed, and waits only for its processes to be ended. */
  readonly dying?: boolean;
  readonly created: Time;
}

/** Only digests of the secrets are kept. */
interface RemoteHost {
  readonly invitation: { readonly digest: string; readonly expires: Time } | null;
  readonly credential: string | null;
  /** Its agent's CHARMER_HOME. */
  readonly home: string;
}

/** Identifies a unit's last commit from another host, so that one sent twice is applied once. */
export interface CommitReceipt {
  readonly unit: string;
  readonly stamp: string;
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
export interface CharmState {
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
export interface RelationSettings {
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
  /** The machine that stands for the host where its data is. */
  readonly host: string;
  /** Null once it has been detached. */
  readonly unit: string | null;
  /** That of its attachment to the unit. */
  readonly life: Life;
  /** Whether it is deleted once detached. */
  readonly destroy: boolean;
  /** Whether its directory has yet to be made. Until then, whatever is found in its place is not its own. */
  readonly fresh?: boolean | undefined;
  /** Why it could not be deleted when it was last meant to be. */
  readonly undeleted?: string | undefined;
  /** The CHARMER_HOME of its host, once that host's machine has been removed and can no longer say. */
  readonly hostHome?: string;
  readonly created: Time;
}

/** An action or a command that a unit has yet to finish. */
export interface Task {
  readonly id: number;
  readonly unit: string;
  readonly work: TaskRequest;
  readonly enqueued: Time;
  readonly started: Time | null;
  /** Whether it is to be ended. One that has not started is simply dropped. */
  readonly cancelled: boolean;
  /** What it has logged. Until it finishes, new lines are rows of their own, so that adding one rewrites no other. */
  readonly log: readonly TaskLogLine[];
}

export interface TaskLogLine {
  readonly at: Time;
  readonly message: string;
}

/** A line of the log of a task that is still running. */
export interface TaskLogRow extends TaskLogLine {
  readonly task: number;
  readonly number: number;
}

export interface TaskOutcome {
  readonly status: "completed" | "failed" | "aborted" | "cancelled";
  readonly message: string;
  /** What the action set, with `return-code`, `stdout` and `stderr`. */
  readonly results: Value;
  /** Whether the process succeeded and the model then declined its writes. */
  readonly writesRefused?: boolean | undefined;
}

export interface FinishedTask extends Task, TaskOutcome {
  readonly completed: Time;
}

export type RotatePolicy = "hourly" | "daily" | "weekly" | "monthly" | "quarterly" | "yearly";

export interface Secret {
  /** Twenty characters of `0-9a-v`. */
  readonly id: string;
  /** An application or a unit, or null for a user's. */
  readonly owner: string | null;
  /** The owner's label, or the name of a user's secret. It may be empty. */
  readonly label: string;
  readonly description: string;
  readonly rotation: { readonly policy: RotatePolicy; readonly due: Time } | null;
  /** Whether revisions that nobody tracks are deleted. */
  readonly autoPrune: boolean;
  /** Each lets an application or a unit read, for as long as its relation, if it has one, lasts. */
  readonly grants: readonly { readonly target: string; readonly relation: number | null }[];
  /** The newest revision that exists, and the newest that ever did. */
  readonly latest: number;
  readonly made: number;
  readonly created: Time;
  readonly updated: Time;
}

/** Keys in order, with their values in base64. */
export type SecretContent = readonly (readonly [key: string, base64: string])[];

export interface SecretRevision {
  readonly secret: string;
  readonly revision: number;
  readonly content: SecretContent;
  readonly created: Time;
  /** `due` is when `secret-expired` next runs. */
  readonly expiry: { readonly at: Time; readonly due: Time } | null;
  /** Whether `secret-remove` has run for it. */
  readonly announced: boolean;
}

/** A unit that has read a secret. */
export interface SecretReader {
  readonly unit: string;
  readonly secret: string;
  readonly label: string;
  /** The revision that it reads. */
  readonly tracked: number;
  /** The newest that it has been told of. */
  readonly announced: number;
}
