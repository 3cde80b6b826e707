import { chownSync, cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { testNeeding } from "../../support/needs.ts";
import { writeFiles } from "../../support/scratch.ts";
import { bootSystemd, testWithSystemd, USER } from "../../support/systemd.ts";
import { CHARMER, ROOT, run, World } from "../world.ts";

const ODD = `a b"c'd\\e%h$HOME\${x};\té`;
const SLOWLY = { interval: 250 };

/** A world whose commands run under a test's systemd. Process ids are as they are seen there. */
class Booted extends World {
  constructor(systemd, uid = 0, options = {}) {
    super(options);
    Object.assign(this, { systemd, uid, charmer: [process.execPath, CHARMER] });
    for (const path of ["", "trace"]) chownSync(this.path(path), uid, uid);
  }

  /** A service would go on writing in the home while it is being deleted. */
  async destroy() {
    await this.systemd.powerOff();
    await super.destroy();
  }

  there(words, uid = this.uid) {
    const [program, ...args] = [...this.systemd.enter(uid), ...words];
    return run(program, args, { env: this.env });
  }

  try(...args) {
    return this.there([...this.charmer, ...args]);
  }

  async systemctl(...args) {
    const asUser = this.isUserService ? ["env", `XDG_RUNTIME_DIR=/run/user/${USER}`] : [];
    const words = [...asUser, "systemctl", this.isUserService ? "--user" : "--system", ...args];
    const { code, stdout, stderr } = await this.there(words, this.isUserService ? USER : 0);
    expect(code, stderr).toBe(0);
    return stdout.trim();
  }

  /** Says whether the home's daemon is the main process of that service. */
  async isServedBy(name = "charmer") {
    const pid = await this.systemctl("show", "--value", "--property=MainPID", name);
    return existsSync(join(this.home, "api.sock")) && pid === `${this.daemonPid()}`;
  }

  /** Traced hooks need the world's TMPDIR, which a service does not have. */
  untracedCharm(name, start) {
    return writeFiles(this.path("charms", name), {
      "metadata.yaml": JSON.stringify({ name, summary: "s", description: "d" }),
      "hooks/start": `#!/bin/sh\n${start}\n`,
    });
  }

  /** Deploys a charm that starts a workload, and gives a function that says whether that still runs. */
  async startWorkload(name) {
    const start = `setsid sleep 1000 >/dev/null 2>&1 & echo $! >${this.path(name)}`;
    await this.ok("deploy", this.untracedCharm(name, start), "--to", "0", "--wait");
    return async () => (await this.there(["test", "-e", `/proc/${this.read(name).trim()}`])).code === 0;
  }
}

testWithSystemd(
  "the service takes over from a daemon, and workloads outlive whatever is done to it",
  async () => {
    const world = new Booted(await bootSystemd());
    const earlier = await world.startWorkload("earlier");
    await world.ok("install-service");
    expect(await world.isServedBy()).toBe(true);
    const later = await world.startWorkload("later");

    await world.systemctl("restart", "charmer");
    await world.ok("install-service");
    await world.systemctl("stop", "charmer");
    await world.ok("status");
    expect(await world.isServedBy()).toBe(true);

    const killed = world.daemonPid();
    await world.systemctl("kill", "--kill-who=main", "--signal=KILL", "charmer");
    await expect.poll(() => world.daemonPid(), SLOWLY).not.toBe(killed);
    await world.ok("status");

    await world.ok("shutdown");
    await expect
      .poll(() => world.systemctl("show", "--value", "--property=SubState", "charmer"))
      .toBe("dead");
    await world.ok("status");
    expect(await world.isServedBy()).toBe(true);

    await world.ok("install-service", "--remove");
    expect(await world.systemctl("list-unit-files")).not.toContain("charmer");
    expect(existsSync(join(world.home, "daemon.pid"))).toBe(false);
    expect([await earlier(), await later()]).toEqual([true, true]);
    expect(await world.refused(["install-service", "--remove"])).toContain("no service is installed");
  },
  240_000,
);

testWithSystemd(
  "a controller and a host each come back after a reboot, in their roles",
  async () => {
    const systemd = await bootSystemd();
    const [controller, host] = [new Booted(systemd), new Booted(systemd)];
    const handOver = async (world, ...command) => {
      const foreground = world.try(...command);
      await expect.poll(() => foreground.soFar.stderr).toContain(" started in ");
      const { stderr } = await world.try("install-service");
      expect((await foreground).code).toBe(0);
      return /charmer[\w-]*\.service/.exec(stderr)[0];
    };
    const names = [await handOver(controller, "daemon", "--listen", "127.0.0.1:0")];
    const ticket = (await controller.ok("add-machine", "--remote")).trim().split(" ").at(-1);
    names.push(await handOver(host, "agent", "--join", ticket));
    expect(names).toEqual(["charmer.service", expect.stringMatching(/^charmer-\w{8}\.service$/)]);

    await systemd.reboot();
    await expect.poll(() => controller.isServedBy(names[0]), SLOWLY).toBe(true);
    await expect.poll(() => host.isServedBy(names[1]), SLOWLY).toBe(true);
    await controller.ok("deploy", controller.untracedCharm("a", ""), "--to", "1", "--wait");
    expect(existsSync(host.charmFile("a/0", "metadata.yaml"))).toBe(true);
  },
  240_000,
);

testWithSystemd(
  "odd characters in the paths of Node, charmer and the home reach the daemon unchanged",
  async () => {
    const world = new Booted(await bootSystemd(), 0, { home: `${ODD}\nhome`, env: { CHARMER_NOTE: ODD } });
    // Node cannot load a package from a path that has a backslash.
    const [node, copy] = [world.path(`${ODD}node`), world.path(`${ODD.replace("\\", "")}\ncopy`)];
    for (const part of ["bin", "dist"]) cpSync(join(ROOT, part), join(copy, part), { recursive: true });
    symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
    cpSync(process.execPath, node);
    world.charmer = [node, join(copy, "bin/charmer")];
    await world.ok("install-service");
    const words = async (file) =>
      (await world.there(["cat", `/proc/${world.daemonPid()}/${file}`])).stdout.split("\0");
    expect(await words("cmdline")).toEqual([...world.charmer, "daemon", ""]);
    expect(await words("environ")).toEqual(
      expect.arrayContaining([`CHARMER_HOME=${world.home}`, `CHARMER_NOTE=${ODD}`, `PATH=${world.env.PATH}`]),
    );

    await world.ok("shutdown");
    world.charmer = [process.execPath, CHARMER];
    expect((await world.try("status")).stderr).toContain("it runs another copy of charmer");
  },
  240_000,
);

testWithSystemd(
  "a user is told how to linger, and then the user's service starts at boot",
  async () => {
    const systemd = await bootSystemd();
    const world = Object.assign(new Booted(systemd, USER), { isUserService: true });
    const linger = "sudo loginctl enable-linger tester";
    expect(await world.refused(["install-service"])).toMatch(
      RegExp(`cannot reach the user's systemd.*${linger}`),
    );
    await world.there(["systemctl", "start", `user@${USER}`], 0);
    expect(await world.refused(["install-service"])).toMatch(
      RegExp(`is running, but will not start at boot.*${linger}`),
    );

    await world.there(linger.split(" ").slice(1), 0);
    await world.ok("install-service");
    await systemd.reboot();
    await expect.poll(() => world.isServedBy(), SLOWLY).toBe(true);
    await world.ok("install-service", "--remove");
    expect(await world.systemctl("list-unit-files")).not.toContain("charmer");
  },
  240_000,
);

testWithSystemd(
  "the command that a user is told to give root makes a system service that runs as the user",
  async () => {
    const world = new Booted(await bootSystemd(), USER);
    const [, command] = (await world.refused(["install-service", "--system"])).split("run: sudo ");
    expect(await world.there(["sh", "-c", command], 0)).toMatchObject({ code: 0 });
    expect((await world.there(["stat", "-c%u", `/proc/${world.daemonPid()}`])).stdout).toBe(`${USER}\n`);

    // The user may not start the system's service, so a command starts a daemon that the service later replaces.
    await world.systemctl("stop", "charmer");
    expect(await world.try("status")).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("outside charmer.service"),
    });
    await world.systemctl("start", "charmer");
    await expect.poll(() => world.isServedBy(), SLOWLY).toBe(true);
  },
  240_000,
);

testWithSystemd(
  "a daemon that cannot start fails the command, and starts once the cause has passed",
  async () => {
    const world = new Booted(await bootSystemd());
    mkdirSync(world.home);
    writeFileSync(join(world.home, "role.json"), '{ "kind": "controller", "listen": "10.77.0.1:17070" }');
    expect(await world.refused(["install-service"])).toMatch(
      /is installed, but its daemon has failed; see: journalctl/,
    );
    expect(await world.refused(["status"])).toContain("cannot listen on 10.77.0.1:17070");
    expect(await world.systemctl("show", "--value", "--property=StartLimitIntervalUSec", "charmer")).toBe(
      "0",
    );
    await world.there(["ip", "address", "add", "10.77.0.1/32", "dev", "lo"]);
    await expect.poll(() => world.isServedBy(), SLOWLY).toBe(true);
  },
  240_000,
);

testNeeding("root, to hide any systemd", "unshare --mount true")(
  "with no systemd, installing is refused and changes nothing",
  async () => {
    const world = new World();
    const hidden = ["--mount", "sh", "-c", 'mount -t tmpfs tmpfs /run && exec "$@"', "sh", CHARMER];
    const { code, stderr } = await run("unshare", [...hidden, "install-service"], { env: world.env });
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^ERROR systemd is not running on this host/)]);
    expect(existsSync(world.home)).toBe(false);
  },
);

test("--print gives a unit with charmer's variables and no others, and starts nothing", async () => {
  const world = new World({
    env: { CHARMER_HOME: "relative", CHARMER_LOCK_DIR: "lock", PASSWORD: "sesame" },
  });
  const unit = await world.ok("install-service", "--system", "--print");
  expect(unit.split("\n").filter((line) => line.startsWith("Environment="))).toEqual([
    'Environment="CHARMER_ADDRESS=127.0.0.1"',
    `Environment="CHARMER_HOME=${world.path("relative")}"`,
    `Environment="CHARMER_LOCK_DIR=${world.path("lock")}"`,
    expect.stringMatching(/^Environment="PATH=/),
  ]);
  expect(existsSync(world.path("relative"))).toBe(false);
  await world.refused(["install-service", "--print", "--remove"], 2);
});

testNeeding("systemd-analyze", "command -v systemd-analyze")(
  "systemd finds no fault in any unit",
  async () => {
    const world = new World({ home: ODD });
    const units = {
      "printed.service": await world.ok("install-service", "--system", "--print"),
      "agent.service": readFileSync(join(ROOT, "systemd/charmer-agent.service"), "utf8"),
      "controller.service": readFileSync(join(ROOT, "systemd/charmer-controller.service"), "utf8"),
    };
    world.write(units);
    const { code, stderr } = await run("systemd-analyze", [
      "verify",
      ...Object.keys(units).map((name) => world.path(name)),
    ]);
    expect({
      code,
      faults: stderr.split("\n").filter((line) => /(printed|agent|controller)\.service/.test(line)),
    }).toEqual({ code: 0, faults: [] });
    for (const unit of Object.values(units)) expect(unit).toContain("\nStartLimitIntervalSec=0\n");
  },
);
