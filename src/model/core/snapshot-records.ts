/** These records describe the snapshots of a model of containers. Their shapes are stored. */

import type { Time } from "../../base/clock.ts";
import type { ContainerSpec, Storage } from "./records.ts";

/** These are the parts of a model that lie outside the store. */
export interface ModelParts {
  readonly machines: readonly { readonly id: string; readonly container: ContainerSpec }[];
  readonly storage: readonly Storage[];
}

/** An engine has a copy of each of a snapshot's parts. */
export interface Snapshot extends ModelParts {
  /** The id is part of the names of the copies. */
  readonly id: string;
  readonly name: string;
  readonly created: Time;
  /** A snapshot that is not whole is being taken or removed. If nobody is taking it, its copies are to be deleted. */
  readonly isWhole: boolean;
  /** The library must keep the charms and resources with these digests. */
  readonly digests: readonly string[];
  /** This counts its rows in the table `snapshotRows`. */
  readonly rows: number;
}

export interface StoredRow {
  readonly table: string;
  readonly key: string;
  readonly row: unknown;
}

/** This is one row of the model as it was when a snapshot was taken. */
export interface SnapshotRow extends StoredRow {
  readonly snapshot: string;
  readonly number: number;
}

/**
 * While this record exists, the model's records are those of a snapshot, and its containers and storage may not be yet.
 * No agent runs meanwhile.
 */
export interface Rollback {
  readonly snapshot: string;
  /** The model had these parts before, and they are to be deleted. */
  readonly discarded: ModelParts;
}
