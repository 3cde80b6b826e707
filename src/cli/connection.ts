/** Reaching the daemon, and starting it if need be. */

import { join } from "node:path";
import type { Readable } from "node:stream";
import { Client } from "../api/client.ts";
import { type Home, homeFrom } from "../api/home.ts";
import type { CallerIdentity } from "../api/requests.ts";
import { STARTUP_FD, type Startup } from "../api/startup.ts";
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
  return (await connectIfRunning(home)) ?? startAndConnect(home);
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
  daemon.on("error", () => {}).unref();
  const word = Buffer.concat(await (daemon.stdio[STARTUP_FD] as Readable).toArray()).toString();
  return word
    ? JSON.parse(word)
    : { state: "failed", cause: "the daemon died while starting; to see why, run: charmer daemon" };
}

export function thisCaller(): CallerIdentity {
  return { pid: process.pid, contextId: process.env.JUJU_CONTEXT_ID };
}
