import { spawn } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, vi } from "vitest";
import { removeTree } from "../../src/base/files/remove-tree.ts";
import { writeFiles } from "../support/scratch.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const CHARMER = join(ROOT, "bin/charmer");

const UNIT_HOOKS = ["install", "config-changed", "start", "stop", "remove"];
/** Traced only by the tests that ask for them. */
export const LEADER_HOOKS = { "leader-elected": "", "leader-deposed": "", "leader-settings-changed": "" };
const RELATION_EVENTS = ["created", "joined", "changed", "departed", "broken"];

/**
 * Every traced hook begins with this. It notes the run, stops at a gate if the test has closed one for
 * it, and fails if the test has said so. `$TMPDIR` is the world's directory.
 */
const PREAMBLE = `#!/bin/bash
set -eu
job=\${JUJU_DISPATCH_PATH#*/}
name="\${JUJU_UNIT_NAME/\\//-}.$job"
echo "$JUJU_UNIT_NAME $job\${JUJU_REMOTE_UNIT:+ $JUJU_REMOTE_UNIT}" >>"$TMPDIR/trace"
if [ -e "$TMPDIR/$name.gate" ]; then
  env -0 >"$TMPDIR/$name.draft"
  printf 'HOOK_PID=%s' $$ >>"$TMPDIR/$name.draft"
  mv "$TMPDIR/$name.draft" "$TMPDIR/$name.env"
  while [ -e "$TMPDIR/$name.gate" ]; do sleep 0.02; done
fi
if [ -e "$TMPDIR/$name.fail" ]; then echo "told to fail" >&2; exit 7; fi
`;

/** Runs a program to its end. The promise also carries the process, as `child`. */
export function run(program, args, { input, ...options } = {}) {
  const child = spawn(program, args, options);
  child.stdin.on("error", () => {}).end(input);
  const result = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      result[stream] += text;
    });
  }
  const ended = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (code) => resolve({ code, ...result }));
  });
  return Object.assign(ended, { child, soFar: result });
}

export function isRunning(pid) {
  try {
    return !/\) [ZX] /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

/** A home of its own, with charms that trace their hooks. Every process started in it ends with the test. */
export class World {
  constructor({ env = {}, home = "home", cleanUp = onTestFinished } = {}) {
    this.directory = mkdtempSync(join(tmpdir(), "charmer-test-"));
    this.home = this.path(home);
    this.env = {
      PATH: process.env.PATH,
      TMPDIR: this.directory,
      CHARMER_HOME: this.home,
      CHARMER_ADDRESS: "127.0.0.1",
      // No test may reach the real Charmhub or a real index of packages. Nothing listens on this port.
      CHARMHUB_URL: "http://127.0.0.1:9",
      PIP_NO_INDEX: "1",
      ...env,
    };
    writeFileSync(this.path("trace"), "");
    cleanUp(() => this.destroy());
  }

  path(...parts) {
    return join(this.directory, ...parts);
  }

  read(file) {
    return readFileSync(this.path(file), "utf8");
  }

  write(files) {
    writeFiles(this.directory, files);
  }

  /** Writes a charm in which every hook is traced. `hooks` gives what some of them do besides. */
  charm(
    name,
    {
      format,
      provides = {},
      requires = {},
      peers = {},
      metadata = {},
      options,
      hooks = {},
      actions = {},
      files = {},
    } = {},
  ) {
    const endpoints = Object.keys({ ...provides, ...requires, ...peers });
    const relationHooks = endpoints.flatMap((endpoint) =>
      RELATION_EVENTS.map((event) => `${endpoint}-relation-${event}`),
    );
    const storageHooks = Object.keys(metadata.storage ?? {}).flatMap((storage) =>
      ["attached", "detaching"].map((event) => `${storage}-storage-${event}`),
    );
    const scripts = [
      ...[...UNIT_HOOKS, ...relationHooks, ...storageHooks, ...Object.keys(hooks)].map((hook) => [
        `hooks/${hook}`,
        hooks[hook],
      ]),
      ...Object.entries(actions).map(([action, script]) => [`actions/${action}`, script]),
    ].map(([path, script]) => [path, `${PREAMBLE}${script ?? ""}\n`]);
    rmSync(this.path("charms", name), { recursive: true, force: true });
    const declared = { name, summary: "s", description: "d", provides, requires, peers, ...metadata };
    return writeFiles(this.path("charms", name), {
      "metadata.yaml": JSON.stringify(typeof format === "number" ? { ...declared, format } : declared),
      ...(format === "modern" && { "manifest.yaml": "bases: []" }),
      ...(options && { "config.yaml": JSON.stringify({ options }) }),
      ...(Object.keys(actions).length > 0 && {
        "actions.yaml": Object.keys(actions)
          .map((each) => `${each}:\n`)
          .join(""),
      }),
      ...Object.fromEntries(scripts),
      ...files,
    });
  }

  /** Gives the words that run `charmer` with these arguments. */
  words(...args) {
    return [CHARMER, ...args];
  }

  /** Runs `charmer`, whatever comes of it. */
  try(...args) {
    return this.feed(undefined, ...args);
  }

  /** Runs `charmer` with this input. */
  feed(input, ...args) {
    const [program, ...words] = this.words(...args);
    return run(program, words, { env: this.env, cwd: this.directory, input });
  }

  /** Runs `charmer`, which must succeed, and gives its output. */
  async ok(...args) {
    const result = await this.try(...args);
    expect(result, `charmer ${args.join(" ")}\n${result.stdout}${result.stderr}`).toMatchObject({ code: 0 });
    return result.stdout;
  }

  /** Runs `charmer`, which must fail with one ERROR line, and gives that line. */
  async refused(args, code = 1) {
    const result = await this.try(...args);
    const errors = result.stderr.split("\n").filter((line) => line.startsWith("ERROR "));
    expect({ code: result.code, errors: errors.length }, result.stderr).toEqual({ code, errors: 1 });
    expect(result.stderr).not.toMatch(/\n\s+at /);
    return errors[0];
  }

  async json(...args) {
    return JSON.parse(await this.ok(...args, "--format", "json"));
  }

  async unit(name) {
    const principals = Object.values((await this.json("status")).applications).flatMap((each) =>
      Object.entries(each.units ?? {}),
    );
    return new Map(
      principals.flatMap((entry) => [entry, ...Object.entries(entry[1].subordinates ?? {})]),
    ).get(name);
  }

  /** What a script prints when it is run as a hook of the unit. It must succeed. */
  exec(unit, script, ...flags) {
    return this.ok("exec", "--unit", unit, ...flags, "--", script);
  }

  /** A path in a unit's own copy of its charm. */
  charmFile(unit, ...parts) {
    return join(this.home, "models/default", `unit-${unit.replace("/", "-")}`, "charm", ...parts);
  }

  /** The directory of a storage instance, such as `data/0`. */
  storagePath(id, ...parts) {
    return join(this.home, "models/default/storage", id.replace("/", "-"), ...parts);
  }

  /** Waits for every unit to finish, in error or not. */
  async settle() {
    expect((await this.try("wait", "--timeout", "100s")).code).toBeLessThan(2);
  }

  /** The hooks that a unit has run since `forget`, each with its remote unit if it has one. */
  hooks(unit) {
    const lines = this.read("trace").split("\n");
    return lines.filter((line) => line.startsWith(`${unit} `)).map((line) => line.slice(unit.length + 1));
  }

  forget() {
    writeFileSync(this.path("trace"), "");
  }

  async transitions(unit, relation) {
    const entries = await this.json("history", unit);
    return entries
      .filter((entry) => entry.kind === "transition" && entry.relation === relation)
      .map(({ transition, to }) => `${transition} ${to}`);
  }

  marker(unit, hook, kind) {
    return this.path(`${unit.replace("/", "-")}.${hook}.${kind}`);
  }

  /** Makes a hook fail, until the function that it returns is called. */
  breakHook(unit, hook) {
    writeFileSync(this.marker(unit, hook, "fail"), "");
    return () => rmSync(this.marker(unit, hook, "fail"));
  }

  /** Holds a hook at its start. `reached` gives the running hook, in whose place the test can call tools. */
  gate(unit, hook) {
    const dump = this.marker(unit, hook, "env");
    writeFileSync(this.marker(unit, hook, "gate"), "");
    return {
      open: () => rmSync(this.marker(unit, hook, "gate")),
      async reached() {
        await vi.waitUntil(() => existsSync(dump), { interval: 10, timeout: 60_000 });
        const env = Object.fromEntries(
          readFileSync(dump, "utf8")
            .split("\0")
            .map((pair) => pair.split(/=(.*)/s, 2)),
        );
        rmSync(dump);
        const options = { env, cwd: env.CHARM_DIR };
        const sh = (script, input) => run("bash", ["--norc", "-c", script], { ...options, input });
        const out = async (script, input) => {
          const { stdout, ...rest } = await sh(script, input);
          expect(rest, script).toEqual({ code: 0, stderr: "" });
          return stdout;
        };
        return { env, pid: Number(env.HOOK_PID), sh, out, tool: (name, ...args) => run(name, args, options) };
      },
    };
  }

  daemonPid() {
    return Number(readFileSync(join(this.home, "daemon.pid"), "utf8"));
  }

  async killDaemon() {
    const pid = this.daemonPid();
    process.kill(pid, "SIGKILL");
    await expect.poll(() => isRunning(pid)).toBe(false);
  }

  /** The processes that this world started, directly or not, which all inherit its TMPDIR. */
  processes() {
    return readdirSync("/proc")
      .map(Number)
      .filter((pid) => {
        try {
          return readFileSync(`/proc/${pid}/environ`, "utf8")
            .split("\0")
            .includes(`TMPDIR=${this.directory}`);
        } catch {
          return false;
        }
      });
  }

  async destroy() {
    for (let left = this.processes(); left.length > 0; left = this.processes()) {
      for (const pid of left) {
        try {
          process.kill(pid, "SIGKILL");
        } catch {
          // It ended by itself.
        }
      }
      await new Promise(setImmediate);
    }
    await removeTree(this.directory);
  }
}

/** A provider `db` and a requirer `app`, deployed and settled, with the trace cleared. */
export async function pair(world, { db = {}, app = {}, units = [1, 1] } = {}) {
  await world.ok("deploy", world.charm("db", { provides: { server: "sql" }, ...db }), "-n", `${units[0]}`);
  await world.ok(
    "deploy",
    world.charm("app", { requires: { db: "sql" }, ...app }),
    "-n",
    `${units[1]}`,
    "--wait",
  );
  world.forget();
}
