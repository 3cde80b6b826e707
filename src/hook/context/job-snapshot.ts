import type { UnitFacts } from "../../api/controller-link.ts";
import type { Job, TaskRequest } from "../../model/core/jobs.ts";
import type { Storage } from "../../model/core/records.ts";

/** The model as it stood when a job started. It stays so for the whole run. */
export interface JobSnapshot {
  readonly facts: UnitFacts;
  readonly job: Job;
  /** What the charm takes the job for. That is the job itself, except for a hook that is fired on demand. */
  readonly apparentJob: Job;
  readonly why: string;
  /** The operator's shell that runs in the hook's place. */
  readonly shell?: string | undefined;
  readonly relations: readonly HookRelation[];
  readonly storage: readonly HookStorage[];
  /** What the job is about. */
  readonly relation?: HookRelation | undefined;
  readonly remoteUnit?: string | undefined;
  readonly departingUnit?: string | undefined;
  readonly ownStorage?: HookStorage | undefined;
  readonly work?: TaskRequest | undefined;
}

/** A relation as one hook sees it. */
export interface HookRelation {
  readonly number: number;
  /** `db:3` */
  readonly id: string;
  readonly endpoint: string;
  readonly remoteApplication: string;
  /** Whether `relation-ids` shows it. */
  readonly listed: boolean;
  /** The remote units that the charm has been told of, in string order. */
  members(): string[];
}

export interface HookStorage extends Pick<Storage, "id" | "name" | "kind"> {
  readonly location: string;
}

/** Where a charm with no `dispatch` keeps the job. A command is not in the charm. */
export function dispatchPath({ kind, name }: Job): string | undefined {
  return kind === "exec" ? undefined : `${kind === "action" ? "actions" : "hooks"}/${name}`;
}
