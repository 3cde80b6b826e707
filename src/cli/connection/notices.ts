/** Saying what a command is waiting for, when that takes long. */

import type { Client } from "../../api/client.ts";
import type { BusyUnit } from "../../api/reports.ts";
import { printable, printInfo } from "../output/terminal.ts";
import { durationText } from "../output/times.ts";

const FIRST_NOTICE_MS = 5000;
const NOTICE_EVERY_MS = 30_000;

/** Says what is awaited, or gives undefined if that needs no saying. */
export type Explanation = () => Promise<string | undefined> | string | undefined;

/** The waits that are under way, from the outermost. Only the innermost speaks, since it knows most. */
const waits: Explanation[] = [];

/** Waits for `work`, and says what `explain` gives after a few seconds and then twice a minute. */
export async function explained<T>(explain: Explanation, work: () => Promise<T>): Promise<T> {
  const speak = async (): Promise<void> => {
    timer = setTimeout(speak, NOTICE_EVERY_MS).unref();
    if (waits.at(-1) !== explain) return;
    // If the question fails, the command's own request is about to fail too and say why.
    const text = await Promise.resolve(explain()).catch(() => undefined);
    if (text && waits.at(-1) === explain) printInfo(`still waiting for ${printable(text)}`);
  };
  let timer = setTimeout(speak, FIRST_NOTICE_MS).unref();
  waits.push(explain);
  try {
    return await work();
  } finally {
    clearTimeout(timer);
    waits.splice(waits.lastIndexOf(explain), 1);
  }
}

/** For work that shows by itself how it is going, or that is meant to go on until it is interrupted. */
export function unexplained<T>(work: () => Promise<T>): Promise<T> {
  return explained(() => undefined, work);
}

/** Names the units that are busy. */
export function byBusyUnits(client: Client): Explanation {
  return async () => busyText((await client.call("wait", { timeoutMs: 0 })).busy) || "the controller";
}

/** Names what has this host's hook lock, unless that is `own`: the very job that the command has asked for. */
export function byLockHolder(client: Client, own: string): Explanation {
  return async () => {
    const { holder } = await client.call("lock", {});
    if (!holder || holder.hook === own) return undefined;
    return `the hook lock, which ${holder.unit} has held for ${durationText(Date.now() - holder.since)} to run ${holder.hook}`;
  };
}

/** Longer lists are cut short. */
const SHOWN = 5;

export function busyText(busy: readonly BusyUnit[]): string {
  const shown = busy.slice(0, SHOWN).map(({ unit, doing }) => `${unit} (${doing})`);
  return shown.join(", ") + (busy.length > SHOWN ? ` and ${busy.length - SHOWN} more` : "");
}
