import type { Hook, Job } from "../../model/core/jobs.ts";
import type { Charm, Storage } from "../../model/core/records.ts";
import type { EnteredRelation, RelationView } from "../view/unit-view.ts";

/** One step of a unit's agent. Its outcome is a single commit. */
export type Operation =
  /** Give the unit its own copy of its charm. */
  | { readonly kind: "deploy" }
  /** Put the files of another charm in place of those that the unit has. */
  | { readonly kind: "replace"; readonly charm: Charm; readonly forced: boolean }
  | { readonly kind: "run"; readonly job: Job }
  /** Let go of storage, and delete it if the user asked for that. */
  | { readonly kind: "release"; readonly storage: Storage }
  /** Delete the unit's files, and then the unit. */
  | { readonly kind: "retire" }
  | Bookkeeping;

/** A step that changes nothing on the host. */
export type Bookkeeping =
  | { readonly kind: "enter"; readonly relation: RelationView }
  /** Go where a failed hook's success would have led. */
  | { readonly kind: "skip"; readonly hook: Hook }
  /** Count a hook that keeps being cut short as failed. */
  | { readonly kind: "give-up"; readonly hook: Hook }
  /** Forget a relation's failed hook, because the relation is ending anyway. */
  | { readonly kind: "abandon"; readonly relation: EnteredRelation }
  | { readonly kind: "fail-task"; readonly task: number; readonly message: string }
  | { readonly kind: "drop-upgrade" }
  /** The reboot that the charm asked for has happened. */
  | { readonly kind: "rebooted" }
  /** Leave a relation that has no `-broken` hook to run. */
  | { readonly kind: "leave"; readonly relation: EnteredRelation };

/** A hook that has been started this often without reaching its end has failed. */
export const MAX_STARTS = 2;

/** Juju's words for a task that was cut short. Unlike a hook, it is never run again. */
export const TERMINATED = "action terminated";
