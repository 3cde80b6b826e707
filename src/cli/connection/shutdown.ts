/** Stopping the daemon. It works on a daemon of any version. */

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

/** Says whether there was one to stop. */
export async function stopDaemon(graceMs: number): Promise<boolean> {
  const home = homeFrom(process.env);
  const explain = (): string => `${daemonName(home)} to stop`;
  const client = await explained(explain, () => connectOrOutlast(home));
  if (!client) return false;
  await explained(explain, () =>
    shutDown(client, home, graceMs, (running) => {
      if (graceMs > 0) printInfo(`waiting up to ${durationText(graceMs)} for ${busyText(running)}`);
    }),
  );
  return true;
}

/** Resolves when the daemon has gone. `onRunning` is told of the hooks that it lets finish first, if there are any. */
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

/** A daemon that has the home and no socket is starting or stopping, and will soon answer or be gone. */
async function connectOrOutlast(home: Home): Promise<Client | undefined> {
  const deadline = performance.now() + SILENCE_MS;
  for (;;) {
    const client = await connectIfRunning(home, { onDelay: printInfo });
    if (client || !daemonPid(home)) return client;
    if (performance.now() > deadline)
      throw new Unresponsive(`${daemonName(home)} does not answer; ${remedyFor(home)}`);
    await pause(20);
  }
}
