/** This file lists the operations that the resolver can choose for a unit's agent to perform. */

import type { Hook, Job } from "../../model/core/jobs.ts";
import type { Charm, Storage } from "../../model/core/records.ts";
import type { EnteredRelation, RelationView } from "../view/unit-view.ts";

/** An operation is one step of a unit's agent. Its outcome is a single commit. */
export type Operation =
  /** The agent gives the unit its own copy of its charm. */
  | { readonly kind: "deploy" }
  /** The agent puts the files of another charm in place of those that the unit has. */
  | { readonly kind: "replace"; readonly charm: Charm; readonly forced: boolean }
  | { readonly kind: "run"; readonly job: Job }
  /** The agent lets go of storage, and deletes it if the user asked for that. */
  | { readonly kind: "release"; readonly storage: Storage }
  /** The agent deletes the unit's files, and then the unit. */
  | { readonly kind: "retire" }
  | Bookkeeping;

/** These operations are only recorded, and change nothing on the host. */
export type Bookkeeping =
  | { readonly kind: "enter"; readonly relation: RelationView }
  /** The unit skips a hook, and goes where the hook's success would have led. */
  | { readonly kind: "skip"; readonly hook: Hook }
  /** The agent counts a hook as failed because it keeps being cut short. */
  | { readonly kind: "give-up"; readonly hook: Hook }
  /** The unit forgets a relation's failed hook, because the relation is ending anyway. */
  | { readonly kind: "abandon"; readonly relation: EnteredRelation }
  | { readonly kind: "fail-task"; readonly task: number; readonly message: string }
  | { readonly kind: "drop-upgrade" }
  /** The reboot that the charm asked for has happened. */
  | { readonly kind: "rebooted" }
  /** The unit leaves a relation that has no `-broken` hook to run. */
  | { readonly kind: "leave"; readonly relation: EnteredRelation };

/** A hook that has been started this often without reaching its end has failed. */
export const MAX_STARTS = 2;

/** This is Juju's message for a task that was cut short. Unlike a hook, such a task is never run again. */
export const TERMINATED = "action terminated";
