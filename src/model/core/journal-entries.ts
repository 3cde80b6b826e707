/** These types describe what the journals hold. Their shapes are stored. */

import type { Time } from "../../base/clock.ts";
import type { TaskRequest } from "./jobs.ts";

export type HistoryEvent =
  | {
      readonly kind: "transition";
      readonly at: Time;
      readonly transition: string;
      readonly from: string;
      readonly to: string;
      /** A transition in a relation's workflow carries the id of that relation. */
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
      /** This says why the run did not succeed. */
      readonly error?: string;
    };

/** The details say what one run did, and leave out every value that it wrote. */
export interface RunDetails {
  readonly output: string;
  readonly calls: readonly { readonly words: readonly string[]; readonly status: number }[];
  /** This counts the tool calls that came after the last one in `calls`. */
  readonly moreCalls: number;
  /** Each write has one line, in `stored` if it took effect, or in `dropped` if it was lost because the run failed. */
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
  /** The value is kept as the charm wrote it. */
  readonly value: string;
  readonly labels: readonly (readonly [key: string, value: string])[];
}

export interface JournalEvents {
  history: HistoryEvent;
  /** `entry` is the number of the run in the history. A run that printed and called nothing has no details. */
  details: RunDetails & { readonly at: Time; readonly entry: number };
  statuses: StatusEvent;
  metrics: MetricEvent;
}

export type JournalName = keyof JournalEvents;

export interface JournalEntry<Name extends JournalName> {
  /** The owner is a unit. In the status log it can also be an application. */
  readonly owner: string;
  readonly number: number;
  readonly event: JournalEvents[Name];
}

/** A tombstone stands for a removed unit or application whose journals are still kept. */
export interface Tombstone {
  readonly number: number;
  readonly owner: string;
}
