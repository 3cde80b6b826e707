import type { UnitFacts } from "../../api/controller-link.ts";
import type { Job, TaskRequest } from "../../model/core/jobs.ts";
import type { Storage } from "../../model/core/records.ts";

/** A snapshot shows the model as it stood when a job started, and stays the same for the whole run. */
export interface JobSnapshot {
  readonly facts: UnitFacts;
  readonly job: Job;
  /** The job that the charm believes is running. That is the job itself, except for a hook that is fired on demand. */
  readonly apparentJob: Job;
  readonly reason: string;
  /** The id of the operator's shell that runs in the hook's place. */
  readonly shell?: string | undefined;
  readonly relations: readonly HookRelation[];
  readonly storage: readonly HookStorage[];
  /** This field and those after it say what the job is about. */
  readonly relation?: HookRelation | undefined;
  readonly remoteUnit?: string | undefined;
  readonly departingUnit?: string | undefined;
  readonly ownStorage?: HookStorage | undefined;
  readonly request?: TaskRequest | undefined;
}

/** This describes a relation as one hook sees it. */
export interface HookRelation {
  readonly number: number;
  /** The id that hooks use, such as `db:3`. */
  readonly id: string;
  readonly endpoint: string;
  readonly remoteApplication: string;
  /** This says whether `relation-ids` shows the relation. */
  readonly listed: boolean;
  /** Lists the remote units that the charm has been told of, in string order. */
  members(): string[];
}

export interface HookStorage extends Pick<Storage, "id" | "name" | "kind"> {
  readonly location: string;
}

/** Gives the path at which a charm with no `dispatch` keeps the job. A command is not in the charm, and has none. */
export function dispatchPath({ kind, name }: Job): string | undefined {
  return kind === "exec" ? undefined : `${kind === "action" ? "actions" : "hooks"}/${name}`;
}
