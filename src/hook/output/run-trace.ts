/**
 * A trace notes what one run has done, for the unit's history. Any value that a charm writes may be a password, so only
 * keys are kept.
 */

import type { Effect } from "../../model/agent/effects.ts";
import type { RunDetails } from "../../model/core/journal-entries.ts";
import { portText } from "../../model/network/ports.ts";
import type { Bag } from "../../values/bag.ts";
import type { JobSnapshot } from "../context/job-snapshot.ts";
import type { Redaction } from "./redaction.ts";

const MAX_LISTED = 1000;
const MAX_WORDS = 30;
const MAX_CHARACTERS = 200;

export class RunTrace {
  private readonly calls: RunDetails["calls"][number][] = [];
  private readonly stored = new Set<string>();
  private moreCalls = 0;

  constructor(
    private readonly snapshot: Pick<JobSnapshot, "relations">,
    private readonly redaction: Redaction,
  ) {}

  called(words: readonly string[], status: number): void {
    if (this.calls.length >= MAX_LISTED) this.moreCalls++;
    // Each word is redacted before it is cut, since a secret that is cut in two could no longer be recognised.
    else
      this.calls.push({
        words: abridged(words.slice(0, MAX_WORDS + 1).map((word) => cut(this.redaction.apply(word)))),
        status,
      });
  }

  /** Notes writes that have taken effect at once, without waiting for the job to succeed. */
  committed(effects: readonly Effect[]): void {
    for (const line of this.lines(effects)) if (this.stored.size < MAX_LISTED) this.stored.add(line);
  }

  /** Gives the run's details for the history, or undefined if it printed nothing and called no tool. */
  details(output: string, buffered: readonly Effect[], succeeded: boolean): RunDetails | undefined {
    if (!output && this.calls.length === 0) return undefined;
    const hide = (text: string): string => this.redaction.apply(text);
    const writes = this.lines(buffered).slice(0, MAX_LISTED);
    return {
      output: this.redaction.ofOutput(output),
      calls: this.calls.map(({ words, status }) => ({ words: words.map(hide), status })),
      moreCalls: this.moreCalls,
      stored: [...this.stored, ...(succeeded ? writes : [])].map(hide),
      dropped: succeeded ? [] : writes.map(hide),
    };
  }

  private lines(effects: readonly Effect[]): string[] {
    return effects.flatMap((effect) => this.describe(effect) ?? []);
  }

  private describe(effect: Effect): string | undefined {
    switch (effect.kind) {
      case "settings": {
        const id = this.snapshot.relations.find(({ number }) => number === effect.relation)?.id;
        return `${effect.of} data in ${id}: ${keysOf(effect.changes)}`;
      }
      case "leader-settings":
        return `leader settings: ${keysOf(effect.changes)}`;
      case "data":
        return `state: ${keysOf(effect.changes)}`;
      case "ports":
        return `open ports: ${abridged(effect.ports.map(portText)).join(", ") || "none"}`;
      case "status":
        return `${effect.of} status: ${effect.workload.status}`;
      case "version":
        return `workload version: ${cut(this.redaction.apply(effect.version))}`;
      case "add-storage":
        return `storage ${effect.name}: ${effect.count} more`;
      case "metric":
        return `metric ${effect.event.name}`;
      case "secret":
        return `secret:${effect.change.id}: ${effect.change.op}`;
      default:
        return undefined;
    }
  }
}

function keysOf(changes: Bag): string {
  return abridged(changes.map(([key, value]) => `${value === null ? "unset" : "set"} ${cut(key)}`)).join(
    ", ",
  );
}

function abridged(items: readonly string[]): readonly string[] {
  return items.length > MAX_WORDS ? [...items.slice(0, MAX_WORDS), "..."] : items;
}

function cut(text: string): string {
  return text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}...` : text;
}
