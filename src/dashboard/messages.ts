/** This file defines all that passes between the dashboard and its page. It imports nothing, since both compile it. */

export interface Overview {
  readonly model: string;
  readonly applications: readonly PageApplication[];
  readonly relations: readonly PageRelation[];
  readonly machines: readonly PageMachine[];
  readonly failures: readonly PageFailure[];
}

export interface PageMachine {
  readonly id: string;
  readonly state: string;
  readonly address: string;
  /** This says what the machine is, or else what is wrong with it. */
  readonly message: string;
}

export interface PageApplication {
  readonly name: string;
  readonly charm: string;
  readonly status: string;
  readonly units: readonly PageUnit[];
}

export interface PageUnit {
  readonly name: string;
  readonly leader: boolean;
  /** The status is the workload's, or `error` if any of the unit's hooks has failed. */
  readonly status: string;
  readonly message: string;
  readonly agent: string;
  readonly state: string;
  readonly address: string;
  readonly machine: string;
}

/** This is one cause of failure, with all the units that it has struck. */
export interface PageFailure {
  /** A target has the id of a relation if its failure halts only that relation. */
  readonly targets: readonly { readonly unit: string; readonly relation: string | undefined }[];
  readonly message: string;
  readonly cause: string;
  readonly output: string;
  readonly canSkip: boolean;
}

/** In a peer relation, both ends are the same application. */
export interface PageRelation {
  readonly requirer: string;
  readonly provider: string;
  readonly interface: string;
  readonly name: string;
  readonly failed: boolean;
}

export interface PageRun {
  readonly at: number;
  readonly hook: string;
  readonly remoteUnit: string | undefined;
  readonly waitedMs: number;
  readonly durationMs: number;
  readonly error: string | undefined;
}

export interface PageBag {
  readonly owner: string;
  /** A null value stands for one that is hidden because it may be secret. */
  readonly entries: readonly (readonly [key: string, value: string | null])[];
}

export interface RelationData {
  readonly name: string;
  readonly local: readonly PageBag[];
  readonly remote: readonly PageBag[];
  /** This counts the remote units that are left out of `remote`. */
  readonly more: number;
}

export interface UnitDetail {
  /** The latest run comes first. */
  readonly runs: readonly PageRun[];
  readonly relations: readonly RelationData[];
}

export interface LogLine {
  readonly time: number;
  readonly level: string;
  readonly entity: string;
  readonly message: string;
}

/** Each message to the page replaces the last of its kind. A null `unit` stands for the whole model. */
export type ToPage =
  | { readonly kind: "overview"; readonly overview: Overview }
  | { readonly kind: "detail"; readonly unit: string; readonly detail: UnitDetail }
  | { readonly kind: "logs"; readonly unit: string | null; readonly lines: readonly LogLine[] }
  | { readonly kind: "problem"; readonly message: string };

export type LogLevelName = "TRACE" | "INFO" | "WARNING" | "ERROR";

export type FromPage =
  | { readonly kind: "select"; readonly unit: string | null }
  | { readonly kind: "level"; readonly level: LogLevelName }
  | { readonly kind: "retry" | "skip"; readonly unit: string; readonly relation?: string | undefined };
