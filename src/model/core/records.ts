/**
 * These records describe what users and charms have made, as plain JSON data. With those of jobs.ts, progress.ts,
 * journal-entries.ts and snapshot-records.ts they are all that is stored, so changing a shape in any of these files changes
 * the store's format.
 */

import type { Time } from "../../base/clock.ts";
import type { Endpoint } from "../../charm/spec/metadata.ts";
import type { CharmSpec } from "../../charm/spec/read-charm.ts";
import type { StorageSpec } from "../../charm/spec/storage.ts";
import type { Bag } from "../../values/bag.ts";
import type { DialectName } from "../../values/dialect.ts";
import type { Value } from "../../values/value.ts";
import type { TaskRequest } from "./jobs.ts";

/**
 * Something that is `dying` runs the full teardown. Something that is `forced` attempts the teardown too, but no
 * failing or hanging hook can hold it up.
 */
export type Life = "alive" | "dying" | "forced";

export interface ModelInfo {
  readonly name: string;
  readonly uuid: string;
  readonly life: Life;
  /** When this is true, the model's storage stays on disk after the model has been destroyed. */
  readonly keepsStorage: boolean;
  readonly created: Time;
  /** The config holds only the keys that a user has set, with their values as text. */
  readonly config: Bag;
  /** New containers get these constraints, under those of their application. */
  readonly constraints?: string;
}

/** A sequence hands out numbers that are never used again. */
export interface Sequence {
  readonly name: string;
  readonly next: number;
}

export interface Charm extends CharmSpec {
  /** The URL has the form `local:NAME-REVISION`, or `ch:ARCHITECTURE/NAME-REVISION` for a charm from Charmhub. */
  readonly url: string;
  /** The digest names the charm's files in the library. */
  readonly digest: string;
  /** Charmhub knows the charm by this name, if it came from there. */
  readonly charmhubName?: string;
}

/** This says which release on Charmhub a charm is. */
export interface Origin {
  readonly name: string;
  readonly revision: number;
  readonly channel: string;
  readonly architecture: string;
}

export interface Application {
  readonly name: string;
  readonly life: Life;
  readonly charm: string;
  /** The user chose this format in place of the charm's own. The choice outlasts a refresh. */
  readonly format: DialectName | null;
  /** When this is true, units upgrade to `charm` even while they are in error. */
  readonly forceUnits: boolean;
  /** The config holds only the options that a user has set. */
  readonly config: Bag;
  /** A refresh could not carry these config values over to `charm`. Units with an earlier charm still read them. */
  readonly dropped: Bag;
  /** These say how much storage each new unit gets. Storage that is not listed gets the charm's minimum count. */
  readonly storage: readonly StorageRequest[];
  readonly resources: readonly Resource[];
  readonly trusted: boolean;
  readonly exposed: readonly Exposure[];
  /** In a model of containers, the application's new machines get this base and these constraints. */
  readonly base?: string;
  readonly constraints?: string;
  /** A refresh follows this channel, if the charm is from Charmhub. */
  readonly channel?: string | undefined;
  /** When this is true, an operator has let the application's downloaded charm run on local machines. */
  readonly runsLocally?: boolean;
  readonly created: Time;
}

export interface Resource {
  readonly name: string;
  /** The digest names the resource's content in the library. */
  readonly digest: string;
  /** The revision rises each time that the resource is attached. */
  readonly revision: number;
  /** This is true if the resource came from Charmhub with its charm, and so gives way to that of the next release. */
  readonly isDownloaded?: boolean | undefined;
}

export interface Exposure {
  /** The name `*` stands for all endpoints. */
  readonly endpoint: string;
  readonly cidrs: readonly string[];
}

export interface Leadership {
  readonly application: string;
  /** The leader is null only while the application has no unit. */
  readonly leader: string | null;
  /** The term rises with each change of leader. */
  readonly term: number;
  /** This unit takes over as soon as the leader is between hooks. */
  readonly successor: string | null;
  readonly settings: Bag;
  /** The version rises with each write that changes the settings. */
  readonly version: number;
}

/** A summary holds what an application's units have said of it as a whole. No hook is triggered by it. */
export interface ApplicationSummary {
  readonly application: string;
  readonly status: WorkloadStatus | null;
  readonly version: string;
}

export interface Machine {
  readonly id: string;
  /** The address is empty until a container has first started, or a remote host has joined. */
  readonly address: string;
  /** A kept machine stays when it has no units. A machine that a user asked for is kept. */
  readonly kept: boolean;
  /** This is null for every machine that is on the controller's host. */
  readonly remote: RemoteHost | null;
  /** A machine is lost when its host has yet to join, or has been silent for so long that its units cannot lead. */
  readonly lost: boolean;
  /** A machine is dying when it has been removed and waits only for its instance to be destroyed. */
  readonly dying?: boolean;
  readonly container?: ContainerSpec;
  readonly created: Time;
}

export type EngineName = "podman" | "lxd";

/** This describes the container that a machine stands for. */
export interface ContainerSpec {
  readonly engine: EngineName;
  readonly base: string;
  readonly constraints: string;
  /** This time is part of the container's name, since a model that is restored gives out its machines' ids again. */
  readonly requested: Time;
  /** This counts how often an operator has run `retry-provisioning` for the machine. */
  readonly retries: number;
  /** This is null until the container has first started. From then on it has units' files, and is never made anew. */
  readonly provisioned: Provisioned | null;
  /** From a rollback until the container has started, this is the id of the snapshot from which it is to be made. */
  readonly snapshot?: string | undefined;
}

export interface Provisioned {
  /** The engine knows the container by this name. */
  readonly name: string;
  /** The host reaches the container at this address, which differs from the machine's own if Podman is rootless. */
  readonly publicAddress: string;
  readonly cidr: string;
  readonly mac: string;
}

/** This describes a host other than the controller's. Only digests of its invitation and its credential are kept. */
interface RemoteHost {
  readonly invitation: { readonly digest: string; readonly expires: Time } | null;
  readonly credential: string | null;
  /** This is the CHARMER_HOME of the daemon on that host. */
  readonly home: string;
}

/** A receipt identifies a unit's last commit from another host, so that a commit sent twice is applied once. */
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
  /** The port is open for these endpoints. The name `*` stands for all of them. */
  readonly endpoints: readonly string[];
}

export interface Unit {
  readonly name: string;
  readonly life: Life;
  readonly machine: string;
  /** A subordinate unit serves this unit. Any other unit has null here. */
  readonly principal: string | null;
  /** A unit is paused while the operator wants it stopped. */
  readonly paused: boolean;
  /** This counts how often an operator or a restore has told the unit to go on as if its host had rebooted. */
  readonly wakes: number;
  readonly workload: WorkloadStatus;
  readonly version: string;
  readonly ports: readonly OpenPort[];
}

/** This record holds what a charm keeps with `state-set`. */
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
  /** The provider comes first and the requirer second. A peer relation has only one side. */
  readonly sides: readonly [RelationSide] | readonly [RelationSide, RelationSide];
  /**
   * A relation between two models is a record in each, and those are its halves. The half in the offering model names
   * the consumer's half here, and the offer that it came through.
   */
  readonly origin?: { readonly model: string; readonly relation: number; readonly offer: string };
}

/** An offer lets the applications of other models relate to some of an application's endpoints. */
export interface Offer {
  readonly name: string;
  readonly application: string;
  readonly endpoints: readonly string[];
}

/** A remote application stands for one of another model. It has no units, charm or hooks in this one. */
export interface RemoteApplication {
  readonly name: string;
  readonly life: Life;
  /** This is the uuid of the other model. */
  readonly model: string;
  /** A user has consumed this offer. It is null where the other application is the consumer. */
  readonly offer: { readonly name: string; readonly url: string } | null;
  readonly endpoints: readonly Endpoint[];
  readonly created: Time;
}

/**
 * This record holds a unit's or an application's settings in a relation. It outlives the unit, and is deleted with the
 * relation.
 */
export interface RelationSettings {
  readonly relation: number;
  readonly owner: string;
  /**
   * Only units of one scope see each other. The scope is the name of the principal unit in a container relation, and is
   * otherwise empty.
   */
  readonly scope: string;
  readonly bag: Bag;
  /** The version rises with each write that changes the bag. */
  readonly version: number;
  /** The other side counts the owner as a member while it is present: it has entered, has not left and is not dying. */
  readonly present: boolean;
}

export interface StorageRequest {
  readonly name: string;
  readonly count: number;
}

export interface Storage {
  /** The id is the storage's name and a number, as in `data/0`. */
  readonly id: string;
  readonly name: string;
  readonly kind: StorageSpec["kind"];
  /** Block storage uses this device or file, which the user provided. */
  readonly device: string | null;
  /** This is the id of the machine that stands for the host where the data is. */
  readonly host: string;
  /** The unit is null once the storage has been detached. */
  readonly unit: string | null;
  /** This is the life of the attachment to the unit, and not of the storage itself. */
  readonly life: Life;
  /** When this is true, the storage is deleted once it has been detached. */
  readonly destroy: boolean;
  /** Storage is fresh until its directory has been made. Until then, whatever is found at its path is not its own. */
  readonly fresh?: boolean | undefined;
  /** This is the cause of the last failed attempt to delete the storage. */
  readonly undeleted?: string | undefined;
  /** The CHARMER_HOME of the storage's host is copied here when that host's machine is removed. */
  readonly hostHome?: string;
  /** In a model of containers, this engine looks after the data. */
  readonly engine?: EngineName;
  /** The container of the storage's unit has it mounted here. */
  readonly mountPoint?: string;
  readonly created: Time;
}

/** A task is an action, a command or a fired hook that an operator asked for and a unit has yet to finish. */
export interface Task {
  readonly id: number;
  readonly unit: string;
  readonly work: TaskRequest;
  /** The actions that one command asks for make one operation, which has the id of the first of them. */
  readonly operation?: number | undefined;
  readonly enqueued: Time;
  readonly started: Time | null;
  /** When this is true, the unit's agent is to end the running task. A task that has not started is simply dropped. */
  readonly cancelled: boolean;
  /**
   * These are the lines that the task has logged. Until it finishes, each new line is a `TaskLogRow` instead, so that
   * adding one rewrites no other.
   */
  readonly log: readonly TaskLogLine[];
}

export interface TaskLogLine {
  readonly at: Time;
  readonly message: string;
}

/** This row holds one line of the log of a task that is still running. */
export interface TaskLogRow extends TaskLogLine {
  readonly task: number;
  readonly number: number;
}

export interface TaskOutcome {
  readonly status: "completed" | "failed" | "aborted" | "cancelled";
  readonly message: string;
  /** The results hold what the action set, along with `return-code`, `stdout` and `stderr`. */
  readonly results: Value;
  /** This is true when the process succeeded and the model then refused its writes. */
  readonly writesRefused?: boolean | undefined;
}

export interface FinishedTask extends Task, TaskOutcome {
  readonly completed: Time;
}

export type RotatePolicy = "hourly" | "daily" | "weekly" | "monthly" | "quarterly" | "yearly";

export interface Secret {
  /** The id consists of twenty characters from `0-9a-v`. */
  readonly id: string;
  /** The owner is an application or a unit. It is null for a user's secret. */
  readonly owner: string | null;
  /** This is the owner's label for the secret, or the name of a user's secret. It may be empty. */
  readonly label: string;
  readonly description: string;
  readonly rotation: { readonly policy: RotatePolicy; readonly due: Time } | null;
  /** This is true if the owner has said in so many words that the secret never rotates. */
  readonly neverRotates?: boolean | undefined;
  /** If the secret is a copy of one that another model has granted to this one, this is that model's uuid. */
  readonly copiedFrom?: string;
  /** When this is true, old revisions that nobody tracks are deleted. */
  readonly autoPrune: boolean;
  /** Each grant lets an application or a unit read the secret. A grant that names a relation ends with it. */
  readonly grants: readonly { readonly target: string; readonly relation: number | null }[];
  /** `latest` is the newest revision that exists, and `made` is the newest that ever existed. */
  readonly latest: number;
  readonly made: number;
  readonly created: Time;
  readonly updated: Time;
}

/** The content lists a secret's keys in sorted order, with their values in base64. */
export type SecretContent = readonly (readonly [key: string, base64: string])[];

export interface SecretRevision {
  readonly secret: string;
  readonly revision: number;
  readonly content: SecretContent;
  readonly created: Time;
  /** `due` is when `secret-expired` next runs. */
  readonly expiry: { readonly at: Time; readonly due: Time } | null;
  /** A revision is announced once `secret-remove` has run for it. */
  readonly announced: boolean;
}

/** A reader is a unit that has read a secret. */
export interface SecretReader {
  readonly unit: string;
  readonly secret: string;
  readonly label: string;
  /** The unit gets this revision when it reads the secret without refreshing or peeking. */
  readonly tracked: number;
  /** This is the newest revision that the unit has been told of. */
  readonly announced: number;
}
