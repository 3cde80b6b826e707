/** What the API answers with. The CLI lays these out for people and for programs. */

import type { Time } from "../base/clock.ts";
import type { LogLevel } from "../base/log.ts";
import type { Option } from "../charm/spec/options.ts";
import type { ShownStatus } from "../model/agent/status.ts";
import type { StatusEvent } from "../model/core/journal-entries.ts";
import type { UnitState } from "../model/core/progress.ts";
import type {
  Exposure,
  ModelInfo,
  RelationSide,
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

/** An operating system, as Juju names it. */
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
}

export interface MachineReport {
  readonly id: string;
  readonly address: string;
  readonly since: Time;
  /** `pending` is a host that has yet to join. */
  readonly state: "started" | "pending" | "lost";
  /** Whether it is another host than the controller's. */
  readonly remote: boolean;
  /** What is wrong with its firewall. */
  readonly message: string;
}

export interface FirewallReport {
  readonly machine: string;
  readonly wanted: FirewallWanted;
  /** Null if the host could not say. */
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
  /** For a subordinate, the principal applications that it is related to. */
  readonly subordinateTo: readonly string[] | null;
  readonly units: readonly UnitReport[];
}

export interface CharmReport {
  readonly url: string;
  readonly name: string;
  readonly revision: number;
  readonly format: DialectName;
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
  /** The URL of the charm that it has, if that is not its application's. */
  readonly upgradingFrom?: string;
  readonly rebootRequested: boolean;
  readonly workload: ShownStatus;
  readonly agent: AgentInfo;
  /** The hook or action that is running. */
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
  /** Says where detached storage is if that is another host, or why it is still there. */
  readonly message?: string;
  readonly since: Time;
}

export interface UndeletedStorage {
  readonly id: string;
  readonly cause: string;
}

/** All that `show-unit` has to say. */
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

export interface StatusLogEntry extends StatusEvent {
  readonly type: "workload" | "juju-unit" | "application";
}

export interface FailureReport {
  readonly unit: string;
  readonly kind: "hook" | "upgrade";
  readonly halts: "unit" | "relation";
  /** Whether a request to resolve it has to wait until the unit is running. */
  readonly deferred: boolean;
  readonly hook: string;
  readonly relation?: string;
  readonly remoteUnit?: string;
  /** Juju's line: `hook failed: "install"`. */
  readonly message: string;
  readonly cause: string;
  readonly output: string;
  /** The unit's own copy of its charm. */
  readonly charmDirectory: string;
}

export interface BusyUnit {
  readonly unit: string;
  readonly doing: string;
}

export interface WaitReport {
  /** Empty unless the time ran out. */
  readonly busy: readonly BusyUnit[];
  readonly failures: readonly FailureReport[];
  readonly undeleted: readonly UndeletedStorage[];
}

export interface ConfigReport {
  readonly charm: CharmReport;
  readonly options: readonly Option[];
  /** What users have set. */
  readonly chosen: Bag;
  readonly trusted: boolean;
}

export interface LockParty {
  /** The daemon's. */
  readonly pid: number;
  readonly model?: string | undefined;
  readonly unit: string;
  readonly hook: string;
  readonly since: Time;
}

export interface LockReport {
  readonly directory: string;
  readonly holder: LockParty | null;
  /** In the order in which they will get the lock. */
  readonly waiters: readonly LockParty[];
}

export interface LogRecord {
  readonly time: Time;
  readonly level: LogLevel;
  /** The model's uuid. The daemon's own records have none. */
  readonly model?: string | undefined;
  /** `unit-wiki-0`, or `controller-0`. */
  readonly entity: string;
  readonly module: string;
  readonly message: string;
}

export interface DoctorCheck {
  readonly name: string;
  readonly verdict: "ok" | "warning" | "error";
  readonly detail: string;
}

/** Where a shell stands in for a hook. */
export interface ShellPlace {
  readonly cwd: string;
  readonly env: Readonly<Record<string, string>>;
  /** What would have been run, relative to `cwd`, if the charm has it. */
  readonly file: string | undefined;
}

/** How far a backup or a restore has come. */
export interface ArchiveProgress {
  readonly stage: "copying" | "compressing" | "checking" | "unpacking";
  readonly bytes: number;
  /** How many bytes the stage has in all, if that is known. */
  readonly total?: number | undefined;
}

/** For each name that was given, what goes with it. */
export type Removal = {
  readonly name: string;
  readonly units: readonly string[];
  readonly storage: readonly string[];
  /** After a removal by force, the storage that was to be deleted and was not. */
  readonly undeleted?: readonly UndeletedStorage[];
  /** What stays behind on another host, which was out of reach or is no longer a machine. */
  readonly leftBehind?: readonly string[];
}[];
