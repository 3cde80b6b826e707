import type { Hook } from "../model/records.ts";
import type { Entered, RelationView } from "./view.ts";

/** One step of a unit's agent. Each ends in a single commit. */
export type Operation =
  /** Give the unit its own copy of its charm. */
  | { readonly kind: "deploy" }
  | { readonly kind: "run"; readonly hook: Hook }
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
  | { readonly kind: "abandon"; readonly relation: Entered }
  /** Leave a relation that has no `-broken` hook to run. */
  | { readonly kind: "leave"; readonly relation: Entered };

/** A hook that has been started this often without reaching its end has failed. */
export const MAX_STARTS = 2;
