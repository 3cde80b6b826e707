/** Reaching the daemon, and starting it if need be. */

import { join } from "node:path";
import type { Readable } from "node:stream";
import { Client } from "../api/client.ts";
import { type Home, homeFrom } from "../api/home.ts";
import type { CallerIdentity } from "../api/requests.ts";
import { STARTUP_FD, type Startup } from "../api/startup.ts";
import { CHARMER_VERSION } from "../api/versions.ts";
import { DamagedStore } from "../store/store.ts";
import { causeOf, errorCode, Refusal } from "../values/refusal.ts";
import { currentModel } from "./current-model.ts";

/** How long to keep trying while another daemon is starting or stopping. */
const PATIENCE_MS = 30_000;
const PAUSE_MS = 20;

export async function withDaemon<T>(work: (client: Client) => Promise<T>): Promise<T> {
  const home = homeFrom(process.env);
  const client = await connectOrStart(home);
  client.model = currentModel(home);
  return work(client).finally(() => client.close());
}

export async function connectOrStart(home: Home): Promise<Client> {
  const client = (await connectIfRunning(home)) ?? (await startAndConnect(home));
  if (client.version === CHARMER_VERSION) return client;
  client.close();
  throw new Refusal(
    `the running daemon is charmer ${client.version}, and this is ${CHARMER_VERSION}; ` +
      "run: charmer shutdown, which leaves workloads running, and the next command starts this version",
  );
}

export function connectIfRunning(home: Home): Promise<Client | undefined> {
  return Client.connect(home.apiSocket).catch((error) => {
    // The daemon, when it is started, will say what is wrong with such a home.
    if (errorCode(error) === "ENOTDIR") return undefined;
    throw new Refusal(`cannot reach the daemon in ${home.root}: ${causeOf(error)}`);
  });
}

async function startAndConnect(home: Home): Promise<Client> {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const startup = await spawnDaemon(home);
    if (startup.state === "failed") throw new Refusal(startup.cause);
    // The daemon that beat ours may be about to answer, or about to leave.
    for (let tries = 0; tries < 10; tries++) {
      const client = await connectIfRunning(home);
      if (client) return client;
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    }
    if (Date.now() > deadline)
      throw new Refusal(`a daemon has ${home.root} but does not answer; its pid is in ${home.pidFile}`);
  }
}

async function spawnDaemon(home: Home): Promise<Startup> {
  const { spawn } = await import("node:child_process");
  const daemon = spawn(process.execPath, [join(__dirname, "daemon.cjs")], {
    cwd: "/",
    env: { ...process.env, CHARMER_HOME: home.root, CHARMER_LOCK_DIR: home.hookLock },
    detached: true,
    stdio: ["ignore", "ignore", "ignore", "pipe"],
  });
  const killer = new Promise((resolve) =>
    daemon.once("exit", (_, signal) => resolve(signal)).on("error", resolve),
  );
  const word = Buffer.concat(await (daemon.stdio[STARTUP_FD] as Readable).toArray()).toString();
  const startup: Startup | undefined = word ? JSON.parse(word) : undefined;
  // One that has failed holds the home until it has gone.
  if (startup?.state === "failed") await killer;
  if (startup) {
    daemon.unref();
    return startup;
  }
  // LMDB maps its file, so reading one that is cut short or garbled can end the process.
  const cause = ["SIGBUS", "SIGSEGV", "SIGABRT"].includes(`${await killer}`)
    ? `cannot open the store in ${home.store}: ${new DamagedStore("reading it crashed").message}`
    : "the daemon died while starting; to see why, run: charmer daemon";
  return { state: "failed", cause };
}

export function thisCaller(): CallerIdentity {
  return { pid: process.pid, contextId: process.env.JUJU_CONTEXT_ID };
}
