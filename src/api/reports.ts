/** What the API answers with. The CLI lays these out for people and for programs. */
import type { Option } from "../charm/options.ts";
import type { RelationSide, Time, UnitState, WorkloadStatus } from "../model/records.ts";
import type { Bag } from "../values/bag.ts";
import type { DialectName } from "../values/dialect.ts";

export interface StatusReport {
  readonly model: string;
  readonly at: Time;
  readonly machines: readonly { readonly id: string; readonly address: string; readonly since: Time }[];
  readonly applications: readonly ApplicationReport[];
  readonly relations: readonly RelationReport[];
}

export interface StatusInfo<Status extends string> {
  readonly status: Status;
  readonly message: string;
  readonly since: Time;
}

export type WorkloadInfo = StatusInfo<WorkloadStatus["status"] | "error">;
export type AgentInfo = StatusInfo<"allocating" | "executing" | "idle" | "failed">;

export interface ApplicationReport {
  readonly name: string;
  readonly dying: boolean;
  readonly charm: CharmReport;
  readonly status: WorkloadInfo;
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
  readonly workload: WorkloadInfo;
  readonly agent: AgentInfo;
  /** The hook that is running. */
  readonly running?: string;
  readonly failures: readonly FailureReport[];
}

export interface RelationReport {
  readonly id: number;
  readonly dying: boolean;
  readonly sides: readonly RelationSide[];
}

export interface FailureReport {
  readonly unit: string;
  readonly halts: "unit" | "relation";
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
}

export interface ConfigReport {
  readonly charm: CharmReport;
  readonly options: readonly Option[];
  /** What users have set. */
  readonly chosen: Bag;
}

export interface LockParty {
  /** The daemon's. */
  readonly pid: number;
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

export const LOG_LEVELS = ["TRACE", "DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

export interface LogRecord {
  readonly time: Time;
  readonly level: LogLevel;
  /** `unit-wiki-0`, or `controller-0`. */
  readonly entity: string;
  readonly module: string;
  readonly message: string;
}

export interface Checkup {
  readonly name: string;
  readonly verdict: "ok" | "warning" | "error";
  readonly detail: string;
}
