import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { WebSocket } from "ws";

const CHARMER = fileURLToPath(new URL("../bin/charmer", import.meta.url));

/** Long enough for every unit to have its turn at update-status. */
const IDLE_SECONDS = 360;

export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

export async function repeat(count, measure) {
  const samples = [];
  for (let index = 0; index < count; index++) samples.push(await measure(index));
  return samples;
}

/** Runs `measure` with a throw-away home, and a directory for charms and results that hooks know as TMPDIR. */
export async function withHome(settings, measure) {
  const directory = mkdtempSync(join(tmpdir(), "charmer-bench-"));
  const home = join(directory, "home");
  const env = {
    PATH: process.env.PATH,
    TMPDIR: directory,
    CHARMER_HOME: home,
    CHARMER_ADDRESS: "127.0.0.1",
    ...settings,
  };
  const options = { env, cwd: directory, stdio: "pipe", encoding: "utf8", maxBuffer: 2 ** 30 };
  const charmer = (...args) => execFileSync(CHARMER, args, options);
  const write = (path, text) => {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), text, { mode: 0o755 });
  };

  /** A charm with one option, `k`, whose hooks do nothing. */
  const charm = (name, hooks, metadata = {}) => {
    write(`${name}/metadata.yaml`, JSON.stringify({ name, summary: "s", description: "d", ...metadata }));
    write(`${name}/config.yaml`, "options: {k: {type: string}}");
    for (const hook of hooks) write(`${name}/hooks/${hook}`, "#!/bin/sh\n");
    return join(directory, name);
  };

  /** Calls the API and then waits for the hooks, without the start of a command in between. */
  const settle = async (method, params, model = "default") => {
    const socket = new WebSocket(`ws+unix:${join(home, "api.sock")}`);
    await once(socket, "open");
    for (const request of [
      { method, params },
      { method: "wait", params: { timeoutMs: 3_600_000 } },
    ]) {
      socket.send(JSON.stringify({ id: 1, model, ...request }));
      const { error, result } = JSON.parse((await once(socket, "message"))[0]);
      if (error || result?.failures?.length) throw new Error(JSON.stringify(error ?? result));
    }
    socket.terminate();
  };

  /** Runs a command in the foreground, and returns once it has logged `text`. */
  const start = (text, ...args) =>
    new Promise((resolve, reject) => {
      let log = "";
      const child = spawn(CHARMER, args, { ...options, stdio: ["ignore", "ignore", "pipe"] });
      child.on("exit", () => reject(new Error(log)));
      child.stderr.on("data", (data) => {
        log = log.slice(-2000) + data;
        if (log.includes(text)) resolve(child);
      });
    });

  const memory = () => Number(/VmRSS:\s*(\d+)/.exec(daemonFile("status"))[1]) / 1024;
  /** The daemon's share of a core, in percent, while nothing is asked of it. */
  const idleCpu = async () => {
    const ticks = () => {
      const [user, system] = daemonFile("stat").split(") ")[1].split(" ").slice(11, 13);
      return Number(user) + Number(system);
    };
    const before = ticks();
    await sleep(IDLE_SECONDS * 1000);
    return (ticks() - before) / IDLE_SECONDS;
  };

  /** The bytes that the daemon has sent to the disk so far. */
  const written = () => Number(/^write_bytes: (\d+)/m.exec(daemonFile("io"))[1]);

  const nodeStart = () => timed(() => spawnSync("node", ["-e", "0"], options));
  const daemonFile = (name) =>
    readFileSync(`/proc/${Number(readFileSync(join(home, "daemon.pid")))}/${name}`, "utf8");
  try {
    return await measure({
      directory,
      options,
      charmer,
      write,
      charm,
      settle,
      start,
      nodeStart,
      memory,
      written,
      idleCpu,
    });
  } finally {
    charmer("shutdown", "--timeout", "0s");
    rmSync(directory, { recursive: true });
  }
}
