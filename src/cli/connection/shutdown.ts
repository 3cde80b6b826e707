/** This file stops the daemon, in a way that works on a daemon of any version. */

import type { Client } from "../../api/client.ts";
import type { BusyUnit } from "../../api/reports.ts";
import { Refusal, Unresponsive } from "../../base/errors.ts";
import type { Home } from "../../base/home.ts";
import { homeFrom } from "../../base/home.ts";
import { bounded, pause, unlessAborted } from "../../base/signals.ts";
import { printInfo } from "../output/terminal.ts";
import { durationText } from "../output/times.ts";
import { busyText, explained } from "./notices.ts";
import { connectIfRunning, daemonName, daemonPid, remedyFor, SILENCE_MS } from "./running-daemon.ts";

/** Stops the home's daemon, and says whether there was one to stop. */
export async function stopDaemon(graceMs: number): Promise<boolean> {
  const home = homeFrom(process.env);
  const explain = (): string => `${daemonName(home)} to stop`;
  const client = await explained(explain, () => connectUnlessGone(home));
  if (!client) return false;
  await explained(explain, () =>
    shutDown(client, home, graceMs, (running) => {
      if (graceMs > 0) printInfo(`waiting up to ${durationText(graceMs)} for ${busyText(running)}`);
    }),
  );
  return true;
}

/**
 * Asks the daemon to stop, and resolves when it has gone. If the daemon first lets running hooks finish, `onRunning`
 * is told of them.
 */
export async function shutDown(
  client: Client,
  home: Home,
  graceMs: number,
  onRunning: (running: BusyUnit[]) => void = () => {},
): Promise<void> {
  const ms = graceMs + SILENCE_MS;
  const reason = (): Error =>
    new Unresponsive(`${daemonName(home)} has not stopped in ${durationText(ms)}; ${remedyFor(home)}`);
  try {
    const { running } = await client.call("shutdown", { graceMs }).catch((error) => {
      if (error instanceof Refusal) throw error;
      // A daemon that goes without answering has done what was asked.
      return { running: [] };
    });
    if (running.length > 0) onRunning(running);
    await bounded({ timeout: { ms, reason } }, (signal) => unlessAborted(client.closed, signal));
  } finally {
    client.close();
  }
}

/**
 * Connects to the daemon, or gives undefined once there is none. A daemon that holds the home but has no socket is
 * starting or stopping, so this waits until it answers or has gone.
 */
async function connectUnlessGone(home: Home): Promise<Client | undefined> {
  const deadline = performance.now() + SILENCE_MS;
  for (;;) {
    const client = await connectIfRunning(home, { onDelay: printInfo });
    if (client || !daemonPid(home)) return client;
    if (performance.now() > deadline)
      throw new Unresponsive(`${daemonName(home)} does not answer; ${remedyFor(home)}`);
    await pause(20);
  }
}
