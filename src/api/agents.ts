/** All that agents know of the controller: views come down, commits go up. Every argument is JSON data. */
import type { Effect } from "../model/effects.ts";
import type { UnitPorts } from "../model/ports.ts";
import type {
  Charm,
  Life,
  Link,
  Machine,
  ModelInfo,
  Progress,
  RelationSide,
  Resolution,
  Unit,
} from "../model/records.ts";
import type { Bag } from "../values/bag.ts";

export interface ControllerLink {
  /** Gives `listener` every unit's whole view at once, and from then on what changes. */
  watch(listener: (update: ViewUpdate) => void): void;
  /**
   * Settles after the updates that it caused have been given. A `Refusal` means that the model declined
   * the effects; any other error, that they could not be stored and may be sent again.
   */
  commit(unit: string, effects: readonly Effect[]): Promise<void>;
  report(unit: string, activity: Activity): void;
  readSettings(unit: string, relation: number, owner: string): Promise<Bag>;
  neighbourPorts(unit: string): Promise<UnitPorts[]>;
}

export type Activity =
  /** There is nothing to do about any update up to `revision`. */
  | { readonly state: "idle"; readonly revision: number }
  | { readonly state: "waiting" | "running"; readonly hook: string }
  /** The agent cannot do its own work, and will try again. */
  | { readonly state: "stuck"; readonly cause: string };

export interface ViewUpdate {
  readonly unit: string;
  readonly revision: number;
  /** Absent when they have not changed, and null when the unit is gone. */
  readonly facts?: UnitFacts | null;
  readonly changes: readonly RelationChange[];
}

export interface UnitFacts {
  readonly model: ModelInfo;
  readonly unit: Unit;
  readonly machine: Machine;
  readonly charm: Charm;
  /** Every option, null where it is unset. */
  readonly config: Bag;
  /** Differs whenever config-changed is due. */
  readonly configHash: string;
  readonly progress: Progress;
  readonly resolutions: readonly Resolution[];
}

export interface RelationFacts {
  readonly id: number;
  readonly life: Life;
  readonly local: RelationSide;
  readonly remote: RelationSide;
  /** Null until the unit has entered. */
  readonly link: Link | null;
}

/** Null means gone. Members come one by one, so that an update's size follows the change and not the relation. */
export type RelationChange =
  | { readonly kind: "relation"; readonly relation: number; readonly facts: RelationFacts | null }
  | {
      /** `member` is a remote unit as it is now, and `seen` as this unit's hooks last saw it. */
      readonly kind: "member" | "seen";
      readonly relation: number;
      readonly member: string;
      readonly version: number | null;
    };
