/** This file connects a command to the daemon, and starts the daemon if none is running. */

import { basename } from "node:path";
import type { Client } from "../../api/client.ts";
import type { CallerIdentity } from "../../api/requests/descriptor.ts";
import type { Startup } from "../../api/startup.ts";
import { systemClock } from "../../base/clock.ts";
import { causeOf, Refusal, Unresponsive } from "../../base/errors.ts";
import { type Home, homeFrom } from "../../base/home.ts";
import { bounded, pause, unlessAborted } from "../../base/signals.ts";
import { CHARMER_VERSION } from "../../base/versions.ts";
import { DamagedStore, UnreadableStore } from "../../store/store.ts";
import { currentModel } from "../flags/current-model.ts";
import { printInfo } from "../output/terminal.ts";
import { durationText } from "../output/times.ts";
import { startThroughService } from "../service/start.ts";
import { daemonProcessBundle } from "./load-daemon.ts";
import { explained } from "./notices.ts";
import type { ConnectOptions } from "./running-daemon.ts";
import { connectIfRunning, daemonName, remedyFor } from "./running-daemon.ts";

/** A command keeps trying to connect for this long while another daemon is starting or stopping. */
const RETRY_FOR_MS = 30_000;
const POLL_MS = 20;

/** A daemon has this long to start. */
const STARTUP_MS = 120_000;

/** Runs a command's work on a connection to its model. */
export async function withDaemon<T>(work: (client: Client) => Promise<T>, silenceMs?: number): Promise<T> {
  const home = homeFrom(process.env);
  const model = currentModel(home);
  const client = await connectOrStart(home, { silenceMs, onDelay: printInfo });
  client.model = model;
  const explain = async (): Promise<string> => {
    // An answer to any request shows that the daemon is at work, and has not fallen silent.
    await client.call("lock", {});
    return `${daemonName(home)} to finish the request`;
  };
  return explained(explain, () => work(client)).finally(() => client.close());
}

export async function connectOrStart(home: Home, options: ConnectOptions = {}): Promise<Client> {
  const client =
    (await connectIfRunning(home, options)) ??
    (await startThroughService(home)) ??
    (await startAndConnect(home, options));
  if (client.version === CHARMER_VERSION) return client;
  client.close();
  throw new Refusal(
    `the running daemon is charmer ${client.version}, and this is ${CHARMER_VERSION}; ` +
      "run: charmer shutdown, which leaves workloads running, and the next command starts this version",
  );
}

async function startAndConnect(home: Home, options: ConnectOptions): Promise<Client> {
  const deadline = systemClock.uptime() + RETRY_FOR_MS;
  const notice = setTimeout(() => options.onDelay?.(`still waiting for ${daemonName(home)} to start`), 5000);
  const reason = (): Error =>
    new Unresponsive(
      `${daemonName(home)} has not started in ${durationText(STARTUP_MS)}; ${remedyFor(home)}`,
    );
  try {
    for (;;) {
      const startup = await bounded({ timeout: { ms: STARTUP_MS, reason } }, (signal) =>
        spawnDaemon(home, signal),
      );
      if (startup.state === "failed")
        throw new (startup.isStoreUnreadable ? UnreadableStore : Refusal)(startup.cause);
      // If another daemon took the home before ours, it may be about to answer or about to leave.
      for (let tries = 0; tries < 10; tries++) {
        const client = await connectIfRunning(home, options);
        if (client) return client;
        await pause(POLL_MS);
      }
      if (systemClock.uptime() > deadline)
        throw new Unresponsive(`${daemonName(home)} is running but does not answer; ${remedyFor(home)}`);
    }
  } finally {
    clearTimeout(notice);
  }
}

async function spawnDaemon(home: Home, signal: AbortSignal): Promise<Startup> {
  // The arguments of a program that uses the client name no command.
  const command = basename(__filename) === "client.cjs" ? "" : (process.argv[2] ?? "");
  const daemon = daemonProcessBundle().startDaemon(home, command);
  const startupJson = await unlessAborted(daemon.report, signal).catch((error) => {
    daemon.detach();
    throw error;
  });
  const startup: Startup | undefined = startupJson ? JSON.parse(startupJson) : undefined;
  // A daemon that has failed to start holds the home until it has exited.
  if (startup?.state === "failed") await daemon.ending;
  if (startup) {
    daemon.detach();
    return startup;
  }
  const ending = await daemon.ending;
  if (ending instanceof Error) throw new Refusal(`cannot start the daemon: ${causeOf(ending)}`);
  // LMDB maps its file into memory, so reading a file that is cut short or garbled can end the process.
  const isStoreUnreadable = ["SIGBUS", "SIGSEGV", "SIGABRT"].includes(`${ending}`);
  const cause = isStoreUnreadable
    ? `cannot open the store in ${home.store}: ${new DamagedStore("reading it crashed").message}`
    : "the daemon died while starting; to see why, run: charmer daemon";
  return { state: "failed", cause, isStoreUnreadable };
}

export function thisCaller(): CallerIdentity {
  return { pid: process.pid, contextId: process.env.JUJU_CONTEXT_ID };
}
