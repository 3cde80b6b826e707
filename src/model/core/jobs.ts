/** Jobs are what runs in a hook's context: hooks, and the tasks that operators ask for. These shapes are stored. */

import { isUnitName } from "../../base/names.ts";
import type {
  RelationEvent,
  SecretHookName,
  StorageEvent,
  UnitHookName,
} from "../../charm/spec/hook-names.ts";
import type { Value } from "../../values/value.ts";

/** A `Hook` says which hook is to run and what it is about. */
export type Hook = UnitHook | RelationHook | StorageHook | SecretHook;

export interface UnitHook {
  readonly kind: "unit";
  readonly name: UnitHookName;
  /** The mark identifies the state of the model that the hook responds to, such as a hash of the config. */
  readonly mark: string | null;
}

export interface RelationHook {
  readonly kind: "relation";
  readonly name: string;
  readonly event: RelationEvent;
  readonly relation: number;
  /** Joined, changed and departed hooks name the remote unit or application, and the version of its settings. */
  readonly member?: { readonly name: string; readonly version: number };
}

interface StorageHook {
  readonly kind: "storage";
  readonly name: string;
  readonly event: StorageEvent;
  readonly storage: string;
}

export interface SecretHook {
  readonly kind: "secret";
  readonly name: SecretHookName;
  readonly secret: string;
  readonly label: string;
  /** This is the revision that the hook is about, or the latest if the hook is about none in particular. */
  readonly revision: number;
}

export function isAboutRevision({ name }: SecretHook): boolean {
  return name === "secret-expired" || name === "secret-remove";
}

/** A job is anything that runs in a hook's context. */
export type Job = Hook | TaskJob;

export interface TaskJob {
  readonly kind: TaskRequest["kind"];
  readonly name: string;
  readonly task: number;
}

export function isTask(job: Job): job is TaskJob {
  return "task" in job;
}

/** Describes a job for a message, as in `install hook` or `action backup`. */
export function jobText({ kind, name }: Pick<Job, "kind" | "name">): string {
  if (kind === "exec") return "exec command";
  return kind === "action" ? `action ${name}` : `${kind === "fire" ? "fired " : ""}${name} hook`;
}

export function remoteUnitOf(job: Job): string | undefined {
  const name = job.kind === "relation" ? job.member?.name : undefined;
  return name && isUnitName(name) ? name : undefined;
}

export type TaskRequest =
  | { readonly kind: "action"; readonly name: string; readonly params: Value }
  /** A fired hook is run on an operator's demand, outside the workflow. */
  | { readonly kind: "fire"; readonly hook: Hook }
  | {
      readonly kind: "exec";
      readonly command: string;
      readonly relation?: number | undefined;
      readonly remoteUnit?: string | undefined;
    };
