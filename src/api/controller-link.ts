/** All that agents know of the controller: views come down, commits go up. Every argument is JSON data. */

import type { Effect } from "../model/agent/effects.ts";
import type { Query, QueryAnswer, QueryArguments } from "../model/agent/queries.ts";
import type { Job } from "../model/core/jobs.ts";
import type { Progress, RelationProgress, Resolution } from "../model/core/progress.ts";
import type {
  Charm,
  Leadership,
  Life,
  Machine,
  ModelInfo,
  RelationSide,
  Resource,
  Storage,
  Task,
  TaskOutcome,
  Unit,
} from "../model/core/records.ts";
import type { FirewallPort, FirewallWanted } from "../model/network/exposure.ts";
import type { DueSecretHook } from "../model/secrets/hooks.ts";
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
  ask<Q extends Query>(unit: string, question: Q, ...args: QueryArguments<Q>): Promise<QueryAnswer<Q>>;
}

/** The link as a host's own parts use it, besides its units' agents. */
export interface HostLink extends ControllerLink {
  serve(end: HostHandler): void;
  /** Null once the firewall is as it should be. */
  reportFirewall(problem: string | null): void;
}

export interface HostHandler {
  /** Called at once, and whenever that changes. */
  wantFirewall(wanted: FirewallWanted): void;
  call<Call extends HostCall>(call: Call, signal: AbortSignal): Promise<HostAnswers[Call["kind"]]>;
}

/** What a controller asks of a host that belongs to no unit. */
export type HostCall =
  | { readonly kind: "command"; readonly machine: string; readonly command: string }
  | { readonly kind: "destroy-storage"; readonly storage: Storage }
  | { readonly kind: "destroy-machines"; readonly machines: readonly string[] }
  | { readonly kind: "firewall" }
  /** The model has been destroyed. */
  | { readonly kind: "clear-away"; readonly keepsStorage: boolean };

export interface HostAnswers {
  command: TaskOutcome;
  "destroy-storage": null;
  "destroy-machines": null;
  firewall: readonly FirewallPort[];
  /** Where the storage is that it has kept. */
  "clear-away": string | null;
}

/** What an agent on another host is sent. Facts come as the fields that have changed. */
export type HostEvent =
  | {
      readonly kind: "updates";
      /** Whether these are all the host's units, each with its whole view. */
      readonly whole: boolean;
      readonly updates: readonly (Omit<ViewUpdate, "facts"> & {
        readonly facts?: Partial<UnitFacts> | null;
      })[];
    }
  | { readonly kind: "firewall"; readonly wanted: FirewallWanted }
  | { readonly kind: "call"; readonly id: number; readonly call: HostCall }
  | { readonly kind: "cancel"; readonly id: number };

export type Activity =
  /** There is nothing to do about any update up to `revision`. */
  | { readonly state: "idle"; readonly revision: number }
  | { readonly state: "waiting" | "running"; readonly job: Pick<Job, "kind" | "name"> }
  /** A hook has asked for a reboot, and cannot go on without one. */
  | { readonly state: "rebooting" }
  /** The agent cannot do its own work, and will try again. */
  | { readonly state: "stuck"; readonly cause: string };

export interface ViewUpdate {
  readonly unit: string;
  readonly revision: number;
  /** Absent when they have not changed, and null when the unit is gone. */
  readonly facts?: UnitFacts | null;
  readonly changes: readonly RelationChange[];
  /** Whether it replaces all that the unit knew, as after a reconnection. */
  readonly whole?: boolean;
}

export interface UnitFacts {
  readonly model: ModelInfo;
  readonly unit: Unit;
  readonly machine: Machine;
  /** The charm whose files the unit has, or will first get. */
  readonly charm: Charm;
  /** The application's charm, if the unit has yet to upgrade to it. */
  readonly upgrade: { readonly charm: Charm; readonly forced: boolean } | null;
  /** Every option, null where it is unset. */
  readonly config: Bag;
  /** Differs whenever config-changed is due. */
  readonly configHash: string;
  readonly trusted: boolean;
  readonly resources: readonly Resource[];
  readonly secretDuties: readonly DueSecretHook[];
  readonly leadership: Pick<Leadership, "leader" | "term" | "version">;
  readonly hasSubordinates: boolean;
  /** Oldest first, like `tasks`. */
  readonly storage: readonly Storage[];
  readonly tasks: readonly Task[];
  readonly progress: Progress;
  readonly resolutions: readonly Resolution[];
}

export interface RelationFacts {
  readonly id: number;
  readonly life: Life;
  readonly local: RelationSide;
  readonly remote: RelationSide;
  /** Null until the unit has entered. */
  readonly link: RelationProgress | null;
}

/** Null means gone. Members come one by one, so that an update's size follows the change and not the relation. */
export type RelationChange =
  | { readonly kind: "relation"; readonly relation: number; readonly facts: RelationFacts | null }
  | {
      /** `member` is a remote unit or application as it is now, and `seen` as this unit's hooks last saw it. */
      readonly kind: "member" | "seen";
      readonly relation: number;
      readonly member: string;
      readonly version: number | null;
    };

/** What a unit needs of the library. */
export function digestsOf({ charm, upgrade, progress, resources }: UnitFacts): string[] {
  return [
    ...[charm, upgrade?.charm ?? [], resources].flat().map(({ digest }) => digest),
    ...progress.replacing,
  ];
}
