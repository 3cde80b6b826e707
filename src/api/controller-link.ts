/**
 * This file holds all that agents know of the controller, which sends them views and takes their commits. Every
 * argument is JSON data.
 */

import type { Effect } from "../model/agent/effects.ts";
import type { Query, QueryAnswer, QueryArguments } from "../model/agent/queries.ts";
import type { Job } from "../model/core/jobs.ts";
import type { Progress, RelationProgress, Resolution } from "../model/core/progress.ts";
import type {
  Charm,
  ContainerSpec,
  EngineName,
  Leadership,
  Life,
  Machine,
  ModelInfo,
  PortRange,
  Provisioned,
  RelationSide,
  Resource,
  Storage,
  Task,
  TaskOutcome,
  Unit,
} from "../model/core/records.ts";
import type { ModelParts, Snapshot } from "../model/core/snapshot-records.ts";
import type { FirewallPort, FirewallWanted } from "../model/network/exposure.ts";
import type { DueSecretHook } from "../model/secrets/hooks.ts";
import type { Bag } from "../values/bag.ts";
import type { Login, SessionInput, SessionOutput } from "./sessions.ts";

export interface ControllerLink {
  /** Gives `listener` every unit's whole view at once, and from then on what changes. */
  watch(listener: (update: ViewUpdate) => void): void;
  /**
   * Commits a unit's effects, and settles after the updates that they caused have been delivered. A `Refusal` means
   * that the model declined the effects. Any other error means that they could not be stored and may be sent again.
   */
  commit(unit: string, effects: readonly Effect[]): Promise<void>;
  report(unit: string, activity: Activity): void;
  ask<Q extends Query>(unit: string, query: Q, ...args: QueryArguments<Q>): Promise<QueryAnswer<Q>>;
}

/** This link adds what a host needs for itself to what its units' agents use. */
export interface HostLink extends ControllerLink {
  serve(handler: HostHandler): void;
  /** Reports why the host's firewall could not be set, or null once the firewall is as it should be. */
  reportFirewall(cause: string | null): void;
  reportContainer(machine: string, activity: ContainerActivity): void;
}

export interface HostHandler {
  /** The controller calls this at once, and again whenever the wanted firewall changes. */
  wantFirewall(wanted: FirewallWanted): void;
  /** The controller calls this at once for every machine that is a container, and again for each that changes. */
  wantContainer(update: MachineUpdate): void;
  call<Call extends HostCall>(call: Call, signal: AbortSignal): Promise<HostAnswers[Call["kind"]]>;
}

/** A controller makes these calls to a host for work that belongs to no unit. */
export type HostCall =
  | ({ readonly kind: "command"; readonly command: string } & MachineTarget)
  /** The session lasts until this call is cancelled, or until the last of its output has been fetched. */
  | ({ readonly kind: "session"; readonly session: string; readonly login: Login } & MachineTarget)
  /** The host answers as soon as the session has any output. */
  | { readonly kind: "session-output"; readonly session: string }
  | { readonly kind: "session-input"; readonly session: string; readonly input: SessionInput }
  /** The host answers with a warning for each of the constraints that its engine does not enforce. */
  | { readonly kind: "check-constraints"; readonly engine: EngineName; readonly constraints: string }
  | { readonly kind: "destroy-storage"; readonly storage: Storage }
  | { readonly kind: "destroy-machines"; readonly machines: readonly string[] }
  | { readonly kind: "firewall" }
  /** The model has been destroyed, so the host is to remove what it has of it. */
  | { readonly kind: "clear-away"; readonly keepsStorage: boolean }
  | SnapshotCall;

export type SnapshotCall = { readonly snapshot: Snapshot } & (
  | { readonly kind: "save-snapshot" | "delete-snapshot" }
  /** The host refuses if it lacks any of the snapshot's copies. */
  | { readonly kind: "check-snapshot" }
  /** The host ends the model's agents, deletes what is discarded, and puts the snapshot's storage in place. */
  | { readonly kind: "roll-back"; readonly discarded: ModelParts }
);

/** A call names a machine in full, so that what is meant for a container can never run on its host. */
export interface MachineTarget {
  readonly machine: string;
  readonly container?: ContainerSpec | undefined;
}

export interface HostAnswers {
  command: TaskOutcome;
  session: null;
  "session-output": SessionOutput;
  "session-input": null;
  "check-constraints": readonly string[];
  "destroy-storage": null;
  "destroy-machines": null;
  firewall: readonly FirewallPort[];
  /** The host answers with where the storage is that it has kept, or with null if it kept none. */
  "clear-away": string | null;
  /** The host answers with the ids of the storage that had data to copy. */
  "save-snapshot": readonly string[];
  "check-snapshot": null;
  "roll-back": null;
  "delete-snapshot": null;
}

/** The controller sends these events to another host. An update's facts have only the fields that have changed. */
export type HostEvent =
  | {
      readonly kind: "updates";
      /** This is true if the updates cover all the host's units, each with its whole view. */
      readonly whole: boolean;
      readonly updates: readonly (Omit<ViewUpdate, "facts"> & {
        readonly facts?: Partial<UnitFacts> | null;
      })[];
    }
  | { readonly kind: "firewall"; readonly wanted: FirewallWanted }
  | { readonly kind: "container"; readonly update: MachineUpdate }
  | { readonly kind: "call"; readonly id: number; readonly call: HostCall }
  | { readonly kind: "cancel"; readonly id: number };

export type Activity =
  /** There is nothing to do about any update up to `revision`. */
  | { readonly state: "idle"; readonly revision: number }
  | { readonly state: "waiting" | "running"; readonly job: Pick<Job, "kind" | "name"> }
  /** A hook has asked for a reboot, and cannot go on without one. */
  | { readonly state: "rebooting" }
  /** The unit's container is being made or started. */
  | { readonly state: "provisioning" }
  /** The Python environment of the unit's charm is being built, and `line` is the last that its installer said. */
  | { readonly state: "building"; readonly line: string }
  /** The agent cannot do its own work, and will try again. */
  | { readonly state: "stuck"; readonly cause: string };

export interface MachineUpdate {
  readonly machine: string;
  readonly revision: number;
  /** The facts are null when the machine is gone. */
  readonly facts: MachineFacts | null;
}

/** These facts are all that the agent of a container is told. */
export interface MachineFacts {
  readonly model: ModelInfo;
  readonly machine: Machine & { readonly container: ContainerSpec };
  readonly units: readonly string[];
  /** The machine's units have opened these ports. */
  readonly ports: readonly PortRange[];
}

/** Where an activity has a `revision`, the agent has nothing more to do about any update up to it. */
export type ContainerActivity =
  | { readonly state: "working"; readonly message: string }
  | {
      readonly state: "started";
      readonly revision: number;
      readonly address: string;
      readonly provisioned: Provisioned;
      /** The message holds any warnings. */
      readonly message: string;
    }
  | {
      readonly state: "down";
      readonly revision: number;
      readonly cause: "failed" | "stopped" | "deleted";
      readonly message: string;
    }
  | { readonly state: "destroyed" };

export interface ViewUpdate {
  readonly unit: string;
  readonly revision: number;
  /** The facts are absent when they have not changed, and null when the unit is gone. */
  readonly facts?: UnitFacts | null;
  readonly changes: readonly RelationChange[];
  /** This is true if the update replaces all that the unit knew, as it does after a reconnection. */
  readonly whole?: boolean;
}

export interface UnitFacts {
  readonly model: ModelInfo;
  readonly unit: Unit;
  readonly machine: Machine;
  /** This is the charm whose files the unit has, or will first get. */
  readonly charm: Charm;
  /** This is the application's charm if the unit has yet to upgrade to it, and null otherwise. */
  readonly upgrade: { readonly charm: Charm; readonly forced: boolean } | null;
  /** The config has every option, with null for one that is unset. */
  readonly config: Bag;
  /** This hash changes whenever config-changed is due. */
  readonly configHash: string;
  readonly trusted: boolean;
  readonly resources: readonly Resource[];
  readonly secretDuties: readonly DueSecretHook[];
  readonly leadership: Pick<Leadership, "leader" | "term" | "version">;
  readonly hasSubordinates: boolean;
  /** The oldest storage comes first, and the same holds for `tasks`. */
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
  /** This is the unit's progress in the relation. It is null until the unit has entered the relation. */
  readonly link: RelationProgress | null;
}

/**
 * A change with null facts or a null version says that the relation or the member has gone. Members come one by one, so
 * that an update's size follows the change and not the relation.
 */
export type RelationChange =
  | { readonly kind: "relation"; readonly relation: number; readonly facts: RelationFacts | null }
  | {
      /**
       * The kind `member` describes a remote unit or application as it is now, and `seen` describes it as this unit's
       * hooks last saw it.
       */
      readonly kind: "member" | "seen";
      readonly relation: number;
      readonly member: string;
      readonly version: number | null;
    };

/** Returns the digests of the charms and resources that a unit needs from the library. */
export function digestsOf({ charm, upgrade, progress, resources }: UnitFacts): string[] {
  return [
    ...[charm, upgrade?.charm ?? [], resources].flat().map(({ digest }) => digest),
    ...progress.replacing,
  ];
}
