/** What the journals hold. These shapes are stored. */

import type { Time } from "../../base/clock.ts";
import type { TaskRequest } from "./jobs.ts";

export type HistoryEvent =
  | {
      readonly kind: "transition";
      readonly at: Time;
      readonly transition: string;
      readonly from: string;
      readonly to: string;
      /** The relation's id, when the transition is of a relation's workflow. */
      readonly relation?: string;
    }
  | {
      readonly kind: "hook" | TaskRequest["kind"];
      readonly at: Time;
      readonly hook: string;
      readonly why: string;
      readonly relation?: string;
      readonly remoteUnit?: string;
      readonly waitedMs: number;
      readonly durationMs: number;
      readonly exitCode?: number;
      readonly signal?: string;
      /** Why it did not succeed. */
      readonly error?: string;
    };

/** What one run did, without any value that it wrote. */
export interface RunDetails {
  readonly output: string;
  readonly calls: readonly { readonly words: readonly string[]; readonly status: number }[];
  /** How many calls came after the last that is listed. */
  readonly moreCalls: number;
  /** Its writes, a line each: those that took effect, and those that went with its failure. */
  readonly stored: readonly string[];
  readonly dropped: readonly string[];
}

export const NO_DETAILS: RunDetails = { output: "", calls: [], moreCalls: 0, stored: [], dropped: [] };

export interface StatusEvent {
  readonly at: Time;
  readonly status: string;
  readonly message: string;
}

export interface MetricEvent {
  readonly at: Time;
  readonly name: string;
  /** As the charm wrote it. */
  readonly value: string;
  readonly labels: readonly (readonly [key: string, value: string])[];
}

export interface JournalEvents {
  history: HistoryEvent;
  /** `entry` is the number of the run in the history. One that printed and called nothing has no details. */
  details: RunDetails & { readonly at: Time; readonly entry: number };
  statuses: StatusEvent;
  metrics: MetricEvent;
}

export type JournalName = keyof JournalEvents;

export interface JournalEntry<Name extends JournalName> {
  /** A unit, or for statuses also an application. */
  readonly owner: string;
  readonly number: number;
  readonly event: JournalEvents[Name];
}

/** Stands for the journals of something that has been removed. */
export interface Tombstone {
  readonly number: number;
  readonly owner: string;
}
