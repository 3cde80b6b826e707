/** This file tells the user what a command is waiting for, when the wait is long. */

import type { Client } from "../../api/client.ts";
import type { BusyUnit } from "../../api/reports.ts";
import { printable } from "../output/printable.ts";
import { printInfo } from "../output/terminal.ts";
import { durationText } from "../output/times.ts";

const FIRST_NOTICE_MS = 5000;
const NOTICE_EVERY_MS = 30_000;

/** An explanation says what is awaited, or gives undefined if that needs no saying. */
export type Explanation = () => Promise<string | undefined> | string | undefined;

/** These waits are under way, with the outermost first. Only the innermost prints a notice, since it knows most. */
const waits: Explanation[] = [];

/** Waits for `work`, and prints what `explain` gives after a few seconds and then twice a minute. */
export async function explained<T>(explain: Explanation, work: () => Promise<T>): Promise<T> {
  const printNotice = async (): Promise<void> => {
    timer = setTimeout(printNotice, NOTICE_EVERY_MS).unref();
    if (waits.at(-1) !== explain) return;
    // If `explain` fails, the command's own request is about to fail too and say why.
    const text = await Promise.resolve(explain()).catch(() => undefined);
    if (text && waits.at(-1) === explain) printInfo(`still waiting for ${printable(text)}`);
  };
  let timer = setTimeout(printNotice, FIRST_NOTICE_MS).unref();
  waits.push(explain);
  try {
    return await work();
  } finally {
    clearTimeout(timer);
    waits.splice(waits.lastIndexOf(explain), 1);
  }
}

/**
 * Waits for `work` and prints no notices. It suits work that shows by itself how it is going, or that is meant to go
 * on until it is interrupted.
 */
export function unexplained<T>(work: () => Promise<T>): Promise<T> {
  return explained(() => undefined, work);
}

/** Explains a wait by naming the units that are busy, or the controller if none is. */
export function byBusyUnits(client: Client): Explanation {
  return async () => busyText((await client.call("wait", { timeoutMs: 0 })).busy) || "the controller";
}

/** Explains a wait by naming what holds a hook lock on this host, unless that is the command's own job, `ownJob`. */
export function byLockHolder(client: Client, ownJob: string): Explanation {
  return async () => {
    const { containers, ...host } = await client.call("lock", {});
    const holder = [host, ...containers]
      .map((each) => each.holder)
      .find((each) => each && each.hook !== ownJob);
    if (!holder) return undefined;
    return `the hook lock, which ${holder.unit} has held for ${durationText(Date.now() - holder.since)} to run ${holder.hook}`;
  };
}

/** A notice names at most this many units, and counts the rest. */
const MAX_SHOWN = 5;

export function busyText(busy: readonly BusyUnit[]): string {
  const shown = busy.slice(0, MAX_SHOWN).map(({ unit, doing }) => `${unit} (${doing})`);
  return shown.join(", ") + (busy.length > MAX_SHOWN ? ` and ${busy.length - MAX_SHOWN} more` : "");
}
