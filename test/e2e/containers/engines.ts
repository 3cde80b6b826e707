/** Worlds whose machines are containers, on real engines. Each engine runs on a sealed host, which has no route out. */

import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { ROOT, run, World } from "../world.ts";

export const BASE = "debian@12";
const TARBALL = execFileSync(join(ROOT, "test/support/build-root-file-system"), ["--path"], {
  encoding: "utf8",
}).trim();

/** Machines take long to make when many tests run at once. This bounds a hang. */
export const WAIT = ["--timeout", "5m"];
export const SLOW = { timeout: 900_000 };

const ENGINES = {
  podman: { kind: "podman", programs: "podman" },
  "rootless podman": { kind: "podman", programs: "podman newuidmap slirp4netns", isRootless: true },
  lxd: { kind: "lxd", programs: "lxd lxc dnsmasq" },
};

/** Declares the tests that `define` makes for an engine, or one that says why they are skipped. */
export function describeEngine(name, define) {
  const engine = ENGINES[name];
  const check = `[ "$(id -u)" = 0 ] && [ -e '${TARBALL}' ] && for each in ${engine.programs} nft; do command -v $each || exit 1; done`;
  if (!process.env.CHARMER_TEST_ALL && spawnSync("sh", ["-c", check]).status !== 0) {
    const needs = `root, ${engine.programs}, nft, and the image that test/support/build-root-file-system makes`;
    return test(`containers on ${name}`, ({ skip }) => skip(`needs ${needs}`));
  }
  describe(`containers on ${name}`, SLOW, () => {
    const host = new SealedHost(engine);
    beforeAll(() => host.start(), SLOW.timeout);
    afterAll(() => host.stop(), SLOW.timeout);
    define(host);
  });
}

class SealedHost {
  constructor({ kind, isRootless = false }) {
    Object.assign(this, { kind, isRootless });
  }

  async start() {
    this.directory = mkdtempSync(join(tmpdir(), "charmer-test-"));
    this.checkout = join(this.directory, "checkout");
    mkdirSync(this.checkout);
    // The checkout may lie where the rootless user cannot go.
    const lxd = `lxd >/dev/null 2>&1 & lxd waitready && lxc -q storage create default dir 2>/dev/null &&
      lxc -q profile device add default root disk path=/ pool=default`;
    const script = `mount -n --rbind "$1" "$0" && { ${this.kind === "lxd" ? lxd : ":"}; } && echo && exec cat`;
    const words = [
      join(ROOT, "test/support/sealed-host"),
      this.directory,
      "sh",
      "-c",
      script,
      this.checkout,
      ROOT,
    ];
    this.process = spawn(words[0], words.slice(1), {
      env: { PATH: process.env.PATH, HOME: this.directory },
      stdio: ["pipe", "pipe", "inherit"],
    });
    this.exited = once(this.process, "exit");
    await Promise.race([once(this.process.stdout, "data"), this.exited]);
    expect(this.process.exitCode, "the sealed host has not started").toBe(null);

    const setUp = new ContainerWorld(this, () => {});
    await setUp.ok("add-image", BASE, TARBALL, "--kind", this.kind);
    await setUp.destroy();
  }

  async stop() {
    this.process.stdin.end();
    await this.exited;
    execFileSync("rm", ["-rf", this.directory]);
  }

  /** Gives the words that run a command on the host, as the engine's user. */
  words(...command) {
    const user = [
      "setpriv",
      "--reuid=1000",
      "--regid=1000",
      "--clear-groups",
      "env",
      `HOME=${this.directory}/user`,
    ];
    return [
      join(this.directory, "enter"),
      ...(this.isRootless ? [...user, "XDG_RUNTIME_DIR=/run/user/1000"] : []),
      ...command,
    ];
  }

  /** Runs a script on the host, as the engine's user or as root. It must succeed, and this gives its output. */
  async sh(script, { asRoot = false } = {}) {
    const [program, ...args] = asRoot
      ? [join(this.directory, "enter"), "sh", "-ec", script]
      : this.words("sh", "-ec", script);
    const result = await run(program, args, {
      cwd: "/",
      env: { PATH: process.env.PATH, HOME: this.directory },
    });
    expect(result.code, `${script}\n${result.stdout}${result.stderr}`).toBe(0);
    return result.stdout;
  }

  /** Does to a container what a user could do with the engine's own command: `stop`, `start`, `pause` or `delete`. */
  meddle(action, container) {
    const podman = { stop: "stop", start: "start", pause: "pause", delete: "rm -ft0" };
    const lxc = { stop: "stop", start: "start", pause: "pause", delete: "delete -f" };
    return this.sh(
      this.kind === "lxd" ? `lxc ${lxc[action]} ${container}` : `podman ${podman[action]} ${container}`,
    );
  }

  /** Lists the containers, networks, volumes, mounts, interfaces and firewall rules that charmer has made. */
  async leftovers() {
    const own =
      this.kind === "lxd"
        ? "lxc list -f csv -c n; lxc network list -f csv; lxc network acl list -f csv; lxc storage volume list default -f csv"
        : "podman ps -a --format '{{.Names}}'; podman network ls -q";
    const system = "cat /proc/self/mountinfo; ip -o link; nft list tables";
    const text = (await this.sh(own)) + (await this.sh(system, { asRoot: true }));
    const isOurs = /juju-|charmer-(?!test)|veth|podman\d|overlay-containers|\/merged /;
    return text.split("\n").filter((line) => isOurs.test(line));
  }

  /** Makes a world whose default model has this engine's machines. When it goes, it must leave nothing behind. */
  async world(cleanUp = onTestFinished, options = {}) {
    const world = new ContainerWorld(this, cleanUp, options);
    await world.ok("model-config", `machine-kind=${this.kind}`, `default-base=${BASE}`);
    return world;
  }
}

class ContainerWorld extends World {
  constructor(host, cleanUp, options) {
    super({ ...options, cleanUp: (work) => cleanUp(work, SLOW.timeout) });
    this.host = host;
    chmodSync(this.directory, 0o777);
  }

  words(...args) {
    return this.host.words(join(this.host.checkout, "bin/charmer"), ...args);
  }

  async killDaemon() {
    const pid = this.daemonPid();
    await this.host.sh(
      `kill -9 ${pid}; while grep -qs '^State:.[^Z]' /proc/${pid}/status; do sleep 0.01; done`,
    );
  }

  /** Gives the name by which the engine knows a machine's container. */
  async containerOf(machine) {
    return (await this.json("status")).machines[machine]["instance-id"];
  }

  async destroy() {
    try {
      for (const { "short-name": name } of (await this.json("models")).models)
        await this.ok("destroy-model", name, "--force", "--no-prompt", "--destroy-storage");
      await this.ok("shutdown");
      expect(await this.host.leftovers()).toEqual([]);
      const site = join(this.home, "containers", this.host.kind);
      expect(existsSync(site) ? readdirSync(site) : []).toEqual([]);
    } finally {
      await super.destroy();
    }
  }
}

/** Gives the names of the hooks that a unit has run since the entry with the number `after`. */
export async function hooksOf(world, unit, after = -1) {
  const entries = await world.json("history", unit, "-n", "1000");
  return entries.filter(({ kind, number }) => kind === "hook" && number > after).map(({ hook }) => hook);
}

export async function lastEntry(world, unit) {
  return (await world.json("history", unit)).at(-1).number;
}

/** Gives the function with which a world that a suite's tests share is to register its clean-up. */
export function afterSuite() {
  const cleanUps = [];
  afterAll(() => Promise.all(cleanUps.map((work) => work())), SLOW.timeout);
  return (work) => cleanUps.push(work);
}
