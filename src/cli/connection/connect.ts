/** This file connects a command to the daemon, and starts the daemon if none is running. */

import { once } from "node:events";
import { basename, join } from "node:path";
import type { Readable } from "node:stream";
import type { Client } from "../../api/client.ts";
import type { CallerIdentity } from "../../api/requests/descriptor.ts";
import { STARTUP_FD, type Startup } from "../../api/startup.ts";
import { systemClock } from "../../base/clock.ts";
import { Refusal, Unresponsive } from "../../base/errors.ts";
import { type Home, homeFrom } from "../../base/home.ts";
import { withoutHookVariables } from "../../base/process/hook-variables.ts";
import { bounded, pause, unlessAborted } from "../../base/signals.ts";
import { CHARMER_VERSION } from "../../base/versions.ts";
import { DamagedStore, UnreadableStore } from "../../store/store.ts";
import { currentModel } from "../flags/current-model.ts";
import { printInfo } from "../output/terminal.ts";
import { durationText } from "../output/times.ts";
import { startThroughService } from "../service/start.ts";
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
  const { spawn } = await import("node:child_process");
  // The daemon keeps bytecode for each command that starts it. A program that uses the client has other arguments.
  const command = basename(__filename) === "client.cjs" ? "" : (process.argv[2] ?? "");
  const daemon = spawn(process.execPath, [join(__dirname, "daemon.cjs"), command], {
    cwd: "/",
    env: { ...withoutHookVariables(process.env), CHARMER_HOME: home.root, CHARMER_LOCK_DIR: home.hookLock },
    detached: true,
    stdio: ["ignore", "ignore", "ignore", "pipe"],
  });
  const exitSignal = new Promise((resolve) =>
    daemon.once("exit", (_, signal) => resolve(signal)).on("error", resolve),
  );
  const channel = daemon.stdio[STARTUP_FD] as Readable;
  const chunks: Buffer[] = [];
  await unlessAborted(
    once(
      channel.on("data", (chunk) => chunks.push(chunk)),
      "end",
    ),
    signal,
  ).catch((error) => {
    daemon.unref();
    channel.destroy();
    throw error;
  });
  const startupJson = Buffer.concat(chunks).toString();
  const startup: Startup | undefined = startupJson ? JSON.parse(startupJson) : undefined;
  // A daemon that has failed to start holds the home until it has exited.
  if (startup?.state === "failed") await exitSignal;
  if (startup) {
    daemon.unref();
    return startup;
  }
  // LMDB maps its file into memory, so reading a file that is cut short or garbled can end the process.
  const isStoreUnreadable = ["SIGBUS", "SIGSEGV", "SIGABRT"].includes(`${await exitSignal}`);
  const cause = isStoreUnreadable
    ? `cannot open the store in ${home.store}: ${new DamagedStore("reading it crashed").message}`
    : "the daemon died while starting; to see why, run: charmer daemon";
  return { state: "failed", cause, isStoreUnreadable };
}

export function thisCaller(): CallerIdentity {
  return { pid: process.pid, contextId: process.env.JUJU_CONTEXT_ID };
}
