/** This file notices that the local daemon has stopped answering, which it can do without closing its socket. */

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

export interface SilenceDependencies {
  /** Tells whether an answer is awaited. If none is, silence means nothing. */
  isWaiting(): boolean;
  ping(): void;
  fail(error: Error): void;
}

/**
 * Pings a silent daemon, and fails the wait at the policy's limit. Silence is counted in ticks and not by the clock, so
 * time in which this process was suspended does not count.
 */
export function watchForSilence(connection: Socket, policy: SilencePolicy, deps: SilenceDependencies): void {
  let [lastBytesRead, silentMs] = [0, 0];
  const timer = setInterval(() => {
    const isSilent = connection.bytesRead === lastBytesRead && deps.isWaiting();
    [lastBytesRead, silentMs] = [connection.bytesRead, isSilent ? silentMs + TICK_MS : 0];
    if (silentMs === PING_AFTER_MS) deps.ping();
    if (silentMs >= policy.limitMs) deps.fail(policy.giveUp(silentMs));
    else if (silentMs === NOTICE_AFTER_MS) policy.onSilence?.();
  }, TICK_MS).unref();
  connection.once("close", () => clearInterval(timer));
}
