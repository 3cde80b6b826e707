/** The API answers with these reports. The CLI lays them out for people and for programs. */

import type { Time } from "../base/clock.ts";
import type { LogLevel } from "../base/log.ts";
import type { Endpoint } from "../charm/spec/metadata.ts";
import type { Option } from "../charm/spec/options.ts";
import type { ShownStatus } from "../model/agent/status.ts";
import type { StatusEvent } from "../model/core/journal-entries.ts";
import type { UnitState } from "../model/core/progress.ts";
import type {
  EngineName,
  Exposure,
  ModelInfo,
  RelationSide,
  Resource,
  SecretContent,
  Storage,
  Task,
  TaskOutcome,
} from "../model/core/records.ts";
import type { FirewallPort, FirewallWanted } from "../model/network/exposure.ts";
import type { SecretDetails } from "../model/secrets/access.ts";
import type { Bag } from "../values/bag.ts";
import type { DialectName } from "../values/dialect.ts";
import type { Value } from "../values/value.ts";

/** A base is an operating system, as Juju names it. */
export interface Base {
  readonly name: string;
  readonly channel: string;
}

export interface ModelReport extends Pick<ModelInfo, "name" | "uuid" | "created"> {
  readonly controllerUuid: string;
  readonly dying: boolean;
  readonly machines: readonly string[];
  readonly units: number;
}

export interface SecretReport extends SecretDetails {
  readonly revisions: readonly {
    readonly revision: number;
    readonly created: Time;
    readonly expires: Time | null;
  }[];
  readonly content?: SecretContent;
}

export interface StatusReport {
  readonly model: string;
  readonly dying: boolean;
  readonly at: Time;
  readonly machines: readonly MachineReport[];
  readonly applications: readonly ApplicationReport[];
  readonly relations: readonly RelationReport[];
  readonly storage: readonly StorageReport[];
  readonly offers: readonly OfferReport[];
  readonly saas: readonly SaasReport[];
}

export interface OfferReport {
  readonly name: string;
  readonly url: string;
  readonly application: string;
  readonly charm: CharmReport;
  readonly summary: string;
  readonly endpoints: readonly Endpoint[];
  /** `model` is the uuid of the consumer's model, and `relation` the id that the relation has in the offer's. */
  readonly connections: readonly {
    readonly model: string;
    readonly relation: number;
    readonly endpoint: string;
    readonly dying: boolean;
  }[];
}

/** Juju calls an offer that a model has consumed a SAAS application. Its status is `terminated` if the offer has gone. */
export interface SaasReport {
  readonly name: string;
  readonly url: string;
  readonly dying: boolean;
  readonly endpoints: readonly Endpoint[];
  readonly status: ShownStatus;
}

export interface MachineReport {
  readonly id: string;
  readonly address: string;
  readonly since: Time;
  /** A machine is `pending` while its host has yet to join, or its container is being made or started. */
  readonly state: "started" | "pending" | "down" | "lost";
  /** This is true if the machine is a host other than the controller's. */
  readonly remote: boolean;
  /** The message says what is wrong with the machine or its firewall, or what its container is waiting for. */
  readonly message: string;
  readonly container?: ContainerReport;
}

interface ContainerReport {
  readonly base: Base;
  readonly constraints: string;
  readonly hostname: string;
  readonly dying: boolean;
  /** These are known once the container has first started. */
  readonly name: string | undefined;
  readonly publicAddress: string | undefined;
}

export interface ImageReport {
  readonly base: string;
  readonly engine: EngineName;
  readonly bytes: number;
  readonly added: Time;
}

/** This names a machine whose container is down, and says why and what to do. */
export interface MachineFault {
  readonly machine: string;
  readonly message: string;
}

export interface BackupGaps {
  readonly elsewhere: readonly string[];
  readonly devices: readonly string[];
  readonly containers: readonly string[];
  readonly volumes: readonly string[];
}

export interface FirewallReport {
  readonly machine: string;
  readonly wanted: FirewallWanted;
  /** These are the ports in the host's firewall, or null if the host could not say. */
  readonly actual: readonly FirewallPort[] | null;
  readonly problem: string | null;
}

export interface StatusInfo<Status extends string> {
  readonly status: Status;
  readonly message: string;
  readonly since: Time;
}

export type AgentInfo = StatusInfo<"allocating" | "executing" | "idle" | "rebooting" | "failed" | "lost">;

export interface ApplicationReport {
  readonly name: string;
  readonly dying: boolean;
  readonly charm: CharmReport;
  readonly status: ShownStatus;
  readonly version: string;
  readonly exposed: readonly Exposure[];
  readonly channel?: string | undefined;
  /** Only an application in a model of containers has a base of its own. */
  readonly base?: Base;
  /** This lists the principal applications that a subordinate is related to. It is null for any other application. */
  readonly subordinateTo: readonly string[] | null;
  readonly units: readonly UnitReport[];
}

export interface CharmReport {
  readonly url: string;
  readonly name: string;
  readonly revision: number;
  readonly format: DialectName;
  /** Charmhub knows the charm by this name, if it came from there. */
  readonly charmhubName?: string | undefined;
}

export interface UnitReport {
  readonly name: string;
  readonly dying: boolean;
  readonly machine: string;
  readonly address: string;
  readonly ports: readonly string[];
  readonly state: UnitState;
  readonly principal: string | null;
  readonly leader: boolean;
  /** This is the URL of the charm that the unit has, if that is not its application's. */
  readonly upgradingFrom?: string;
  readonly rebootRequested: boolean;
  readonly workload: ShownStatus;
  readonly agent: AgentInfo;
  /** This names the job that is running, such as a hook or an action. */
  readonly running?: string;
  readonly failures: readonly FailureReport[];
}

export interface RelationReport {
  readonly id: number;
  readonly dying: boolean;
  readonly sides: readonly RelationSide[];
}

export interface StorageReport extends Pick<Storage, "id" | "kind" | "unit"> {
  readonly status: "attaching" | "attached" | "detaching" | "detached";
  readonly machine?: string;
  readonly location: string;
  /** The message says where detached storage is if that is another host, or why the storage was not deleted. */
  readonly message?: string;
  readonly since: Time;
}

export interface UndeletedStorage {
  readonly id: string;
  readonly cause: string;
}

/** These details are all that `show-unit` prints about a unit. */
export interface UnitDetails extends UnitReport {
  readonly charm: string;
  readonly version: string;
  readonly relations: readonly RelationDetails[];
}

export interface RelationDetails {
  readonly id: number;
  readonly endpoint: string;
  readonly remoteEndpoint: string;
  readonly local: { readonly unit: MemberData; readonly application: Bag };
  readonly remote: { readonly units: readonly MemberData[]; readonly application: Bag };
}

export interface MemberData {
  readonly name: string;
  readonly inScope: boolean;
  readonly data: Bag;
}

export interface TaskReport extends Pick<Task, "id" | "enqueued" | "started" | "log"> {
  readonly target: { readonly kind: "unit" | "machine"; readonly name: string };
  readonly status: TaskOutcome["status"] | "pending" | "running";
  readonly message: string;
  readonly results: Value;
  readonly writesRefused?: boolean | undefined;
  readonly completed: Time | null;
}

/** An operation is all the tasks of one `run`. */
export interface OperationReport {
  readonly id: number;
  readonly action: string;
  readonly params: Value;
  readonly tasks: readonly TaskReport[];
}

export interface ResourceReport extends Pick<Resource, "name" | "revision" | "isDownloaded"> {
  readonly filename: string;
  /** This is the SHA-384 of the content. It is empty for a resource that the charm declares and nobody has attached. */
  readonly fingerprint: string;
  readonly size: number;
}

export interface StatusLogEntry extends StatusEvent {
  readonly type: "workload" | "juju-unit" | "application";
}

export interface FailureReport {
  readonly unit: string;
  readonly kind: "hook" | "upgrade";
  readonly halts: "unit" | "relation";
  /** This is true if a request to resolve the failure has to wait until the unit is running. */
  readonly deferred: boolean;
  readonly hook: string;
  readonly relation?: string;
  readonly remoteUnit?: string;
  /** The message is worded as in Juju, for example `hook failed: "install"`. */
  readonly message: string;
  readonly cause: string;
  readonly output: string;
  /** This directory holds the unit's own copy of its charm. */
  readonly charmDirectory: string;
  /** This is true if that directory is in the unit's container. */
  readonly isInContainer: boolean;
}

export interface BusyUnit {
  readonly unit: string;
  readonly doing: string;
}

export interface WaitReport {
  /** This list is empty unless the time ran out. */
  readonly busy: readonly BusyUnit[];
  readonly failures: readonly FailureReport[];
  /** These failures were there before the moment that the request named, and nothing since has concerned their units. */
  readonly earlierFailures: readonly FailureReport[];
  readonly machines: readonly MachineFault[];
  readonly undeleted: readonly UndeletedStorage[];
}

export interface ConfigReport {
  readonly charm: CharmReport;
  readonly options: readonly Option[];
  /** These are the values that users have set. */
  readonly chosen: Bag;
  readonly trusted: boolean;
}

export interface LockParty {
  /** This is the process id of the daemon that holds the lock or waits for it. */
  readonly pid: number;
  readonly model?: string | undefined;
  readonly unit: string;
  readonly hook: string;
  readonly since: Time;
}

export interface LockReport {
  readonly directory: string;
  readonly holder: LockParty | null;
  /** The waiters are listed in the order in which they will get the lock. */
  readonly waiters: readonly LockParty[];
}

/** Each container has a lock of its own, which is reported only while it is held. */
export interface ContainerLockReport {
  readonly machine: string;
  readonly holder: LockParty;
  readonly waiters: readonly LockParty[];
}

export interface LogRecord {
  readonly time: Time;
  readonly level: LogLevel;
  /** This is the uuid of the record's model. The daemon's own records have none. */
  readonly model?: string | undefined;
  /** This names who made the record, for example `unit-wiki-0` or `controller-0`. */
  readonly entity: string;
  readonly module: string;
  readonly message: string;
}

export interface DoctorCheck {
  readonly name: string;
  readonly verdict: "ok" | "warning" | "error";
  readonly detail: string;
}

/** This gives the directory and the environment in which a shell stands in for a hook. */
export interface ShellPlace {
  readonly cwd: string;
  readonly env: Readonly<Record<string, string>>;
  /** This is the file that would have been run, relative to `cwd`, if the charm has it. */
  readonly file: string | undefined;
  /** This is the machine on which the shell must be opened, if that is a container. */
  readonly container?: string;
}

/** This says how far a backup or a restore has come. */
export interface ArchiveProgress {
  readonly stage: "copying" | "compressing" | "checking" | "unpacking";
  readonly bytes: number;
  /** The stage has this many bytes in all, if that is known. */
  readonly total?: number | undefined;
}

/** A removal lists, for each name that was given, what is removed with it. */
export type Removal = {
  readonly name: string;
  readonly units: readonly string[];
  readonly storage: readonly string[];
  /** After a removal by force, this lists the storage that was to be deleted and was not. */
  readonly undeleted?: readonly UndeletedStorage[];
  /** This lists what stays behind on another host, which was out of reach or is no longer a machine. */
  readonly leftBehind?: readonly string[];
  /** This names a container that could not be destroyed, and that charmer has now forgotten. */
  readonly abandoned?: string;
}[];
