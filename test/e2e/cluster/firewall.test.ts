import type { ChildProcess } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { makeHosts, testWithNamespaces as test } from "../../support/namespaces.ts";
import { testNeeding } from "../../support/needs.ts";
import { Host, startController } from "../hosts.ts";
import { isRunning } from "../world.ts";

const SERVER = `require("net").createServer((socket) => socket.on("error", () => {}).end()).listen(8080, () =>
  require("fs").writeFileSync(process.env.TMPDIR + "/server", String(process.pid)))`;
const HELD = { port: "8080/tcp", actual: [], held: true };

/** Its server runs on whatever becomes of the unit. */
function serverCharm(world) {
  const start = `setsid '${process.execPath}' server.cjs >/dev/null 2>&1 &
    until [ -s $TMPDIR/server ]; do sleep 0.02; done
    open-port 8000-8099/tcp`;
  return world.charm("web", { hooks: { start }, files: { "server.cjs": SERVER } });
}

/** The unit web/0 is on machine 0 or 1, whose host is `host`, in the network namespace `place`. */
async function deployment(machine, makeFlags = async () => []) {
  const [first, second, stranger] = await makeHosts(3);
  const controller = await startController(first, ...(await makeFlags(first)));
  const [host, place] = machine === "0" ? [controller, first] : [await controller.addHost(second), second];
  await controller.ok("model-config", "firewall-mode=nftables");
  await controller.ok("deploy", serverCharm(controller), "--to", machine, "--wait");
  const ports = async (...flags) => (await controller.json("firewall", ...flags)).ports;
  expect(await ports()).toMatchObject([{ wanted: [], actual: [] }]);
  return {
    controller,
    host,
    ports,
    reaches: () => place.admits(stranger, 8080),
    tables: async () => (await place.run("nft", ["list", "tables"])).stdout,
    loseRules: async () => expect((await place.run("nft", ["flush ruleset"])).code).toBe(0),
    async endServer() {
      const pid = Number(host.read("server"));
      process.kill(pid);
      await expect.poll(() => isRunning(pid)).toBe(false);
      rmSync(host.path("server"));
    },
  };
}

test("a port stays closed after a forced removal and a loss of the rules, until its server ends", async () => {
  const { controller, ports, reaches, loseRules, endServer } = await deployment("0");
  controller.breakHook("web/0", "stop");
  await controller.ok("remove-application", "web", "--force", "--wait");
  expect(await reaches()).toBe(false);
  expect(await ports()).toEqual([{ machine: "0", unit: "web/0", ...HELD }]);
  expect(await controller.ok("firewall")).toMatch(/web\/0 +8080\/tcp +held +nobody/);

  await controller.killDaemon();
  await loseRules();
  await controller.start("daemon");
  expect(await reaches()).toBe(false);

  await endServer();
  await expect.poll(ports, { interval: 1000 }).toEqual([]);
});

test("close-port closes an exposed port whose server runs on, and firewall-mode=none opens it", async () => {
  const { controller, ports, reaches, tables } = await deployment("1");
  await controller.ok("expose", "web");
  await controller.exec("web/0", "close-port 8000-8099/tcp");
  expect(await ports()).toEqual([{ machine: "1", unit: "web/0", ...HELD }]);
  expect(await reaches()).toBe(false);

  await controller.exec("web/0", "open-port 8080/tcp");
  expect(await ports()).toMatchObject([{ actual: ["0.0.0.0/0", "::/0"] }]);
  expect(await reaches()).toBe(true);

  await controller.exec("web/0", "close-port 8080/tcp");
  await controller.ok("model-config", "firewall-mode=none");
  expect([await ports(), await tables(), await reaches()]).toEqual([[], "", true]);
});

test("a port stays closed after its unit and then its machine are removed", async () => {
  const { controller, host, reaches } = await deployment("1");
  await controller.ok("remove-unit", "web/0", "--wait");
  await controller.ok("remove-machine", "1");
  await host.process;
  expect(await reaches()).toBe(false);
});

test("a port stays closed after its model is destroyed, until another model opens it", async () => {
  const { controller, ports, reaches, tables, loseRules } = await deployment("0");
  await controller.ok("add-model", "next");
  await controller.ok("destroy-model", "default", "--no-prompt");
  expect(await reaches()).toBe(false);
  await controller.ok("shutdown");
  await loseRules();
  expect(await ports("-m", "next")).toEqual([{ machine: "0", unit: "default:web/0", ...HELD }]);

  await controller.ok("model-config", "-m", "next", "firewall-mode=nftables");
  const charm = controller.charm("heir", { hooks: { start: "open-port 8080/tcp" } });
  await controller.ok("deploy", "-m", "next", charm, "--to", "0", "--wait");
  await controller.ok("expose", "-m", "next", "heir");
  await expect.poll(async () => (await tables()).match(/charmer_/g)).toHaveLength(1);
  await expect.poll(reaches).toBe(true);
});

test("a model that leaves nothing listening leaves no table and no saved rules", async () => {
  const { controller, tables, endServer } = await deployment("0");
  await endServer();
  await controller.ok("destroy-model", "default", "--no-prompt");
  expect([await tables(), readdirSync(join(controller.home, "firewall"))]).toEqual(["", []]);
});

test("an agent writes its last rules again before any controller answers", async () => {
  const { controller, host, reaches, loseRules } = await deployment("1");
  await Promise.all([controller.killDaemon(), host.killDaemon()]);
  await loseRules();
  expect(await reaches()).toBe(true);
  await host.start("agent");
  expect(await reaches()).toBe(false);
});

testNeeding("root, nftables and etcd", "command -v etcd && unshare --net nft add table inet t")(
  "a controller writes its last rules again while its etcd is down",
  async () => {
    let etcd: ChildProcess;
    const { controller, reaches, loseRules } = await deployment("0", async (place) => {
      const { directory: cwd, env } = new Host();
      etcd = place.spawn("etcd", [], { cwd, env, stdio: "ignore" });
      const health = 'fetch("http://127.0.0.1:2379/health").then(({ ok }) => process.exit(ok ? 0 : 1))';
      await expect
        .poll(async () => (await place.run(process.execPath, ["-e", health], { env })).code)
        .toBe(0);
      return ["--store", "etcd://127.0.0.1"];
    });
    await controller.killDaemon();
    etcd.kill("SIGKILL");
    await loseRules();
    expect(await reaches()).toBe(true);
    void controller.try("daemon");
    await expect.poll(reaches).toBe(false);
  },
);

test("rules that cannot be saved or read back are enforced all the same, and the cause is told", async () => {
  const { controller, reaches, loseRules } = await deployment("0");
  const directory = join(controller.home, "firewall");
  const saved = join(directory, readdirSync(directory)[0]);
  await controller.ok("shutdown");
  await loseRules();
  rmSync(saved);
  mkdirSync(saved);
  await controller.start("daemon");
  await controller.logged(/cannot write the rules in .* again/);
  const problems = async () => (await controller.json("firewall")).problems;
  expect(await problems()).toEqual([
    { machine: "0", problem: expect.stringMatching(/^cannot save the rules/) },
  ]);
  expect(await reaches()).toBe(false);
  rmSync(saved, { recursive: true });
  await expect.poll(problems, { interval: 500 }).toEqual([]);
  expect(existsSync(saved)).toBe(true);
});

test("TCP and UDP ports are held for listeners of either family, and not for those on loopback", async () => {
  const [place] = await makeHosts(1);
  const controller = await startController(place);
  const addresses = ["0.0.0.0", "::", place.address, place.address6, "127.1.2.3", "::1", "::ffff:127.0.0.1"];
  const script = `for (const [index, host] of ${JSON.stringify(addresses)}.entries()) {
    require("net").createServer().listen(7000 + index, host, () => console.log());
    require("dgram").createSocket(host.includes(":") ? "udp6" : "udp4").bind(7000 + index, host, () => console.log());
  }`;
  let bound = 0;
  place.spawn(process.execPath, ["-e", script]).stdout.on("data", ({ length }) => {
    bound += length;
  });
  await expect.poll(() => bound).toBe(2 * addresses.length);
  await controller.ok("model-config", "firewall-mode=nftables");
  const start = "open-port 7000-7099/tcp; open-port 7000-7099/udp";
  await controller.ok("deploy", controller.charm("a", { hooks: { start } }), "--to", "0", "--wait");
  await controller.ok("remove-application", "a", "--wait");
  expect((await controller.json("firewall")).ports.map(({ port }) => port).sort()).toEqual(
    [7000, 7001, 7002, 7003].flatMap((port) => [`${port}/tcp`, `${port}/udp`]),
  );
});
