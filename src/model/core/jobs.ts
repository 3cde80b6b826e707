/** What can run in a hook's context: the hooks, and the tasks that operators ask for. These shapes are stored. */

import { isUnitName } from "../../base/names.ts";
import type {
  RelationEvent,
  SecretHookName,
  StorageEvent,
  UnitHookName,
} from "../../charm/spec/hook-names.ts";
import type { Value } from "../../values/value.ts";

/** One occasion for a hook. */
export type Hook = UnitHook | RelationHook | StorageHook | SecretHook;

export interface UnitHook {
  readonly kind: "unit";
  readonly name: UnitHookName;
  /** The state of the model that the hook answers to, such as the hash of the configuration. */
  readonly mark: string | null;
}

export interface RelationHook {
  readonly kind: "relation";
  readonly name: string;
  readonly event: RelationEvent;
  readonly relation: number;
  /** The remote unit or application and the version of its data, for joined, changed and departed. */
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
  /** The one that it is about, or else the latest. */
  readonly revision: number;
}

export function isAboutRevision({ name }: SecretHook): boolean {
  return name === "secret-expired" || name === "secret-remove";
}

/** Anything that runs in a hook's context. */
export type Job = Hook | TaskJob;

export interface TaskJob {
  readonly kind: TaskRequest["kind"];
  readonly name: string;
  readonly task: number;
}

export function isTask(job: Job): job is TaskJob {
  return "task" in job;
}

/** `install hook`, `action backup` */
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
  /** A hook that is run on demand, outside the workflow. */
  | { readonly kind: "fire"; readonly hook: Hook }
  | {
      readonly kind: "exec";
      readonly command: string;
      readonly relation?: number | undefined;
      readonly remoteUnit?: string | undefined;
    };
