/** Noticing that the local daemon has stopped answering, which it can do without closing its socket. */

import type { Socket } from "node:net";

export interface SilencePolicy {
  /** After this much silence, the wait is given up with the error that `giveUp` makes. */
  limitMs: number;
  giveUp(silentMs: number): Error;
  /** This is called once for each spell of silence that lasts a few seconds. */
  onSilence?(): void;
}

const TICK_MS = 250;
const PING_AFTER_MS = 1000;
const NOTICE_AFTER_MS = 3000;

export interface Listening {
  /** Whether an answer is awaited. Otherwise silence means nothing. */
  isWaiting(): boolean;
  ping(): void;
  fail(error: Error): void;
}

/** Silence is counted in ticks and not by the clock, so time in which this process was suspended does not count. */
export function watchForSilence(connection: Socket, policy: SilencePolicy, listening: Listening): void {
  let [traffic, silentMs] = [0, 0];
  const timer = setInterval(() => {
    const isSilent = connection.bytesRead === traffic && listening.isWaiting();
    [traffic, silentMs] = [connection.bytesRead, isSilent ? silentMs + TICK_MS : 0];
    if (silentMs === PING_AFTER_MS) listening.ping();
    if (silentMs >= policy.limitMs) listening.fail(policy.giveUp(silentMs));
    else if (silentMs === NOTICE_AFTER_MS) policy.onSilence?.();
  }, TICK_MS).unref();
  connection.once("close", () => clearInterval(timer));
}
