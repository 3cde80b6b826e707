import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { decodeTicket } from "../../../src/api/remote/tickets.ts";
import { Upstream } from "../../../src/api/remote/upstream.ts";
import { startEtcd, testWithEtcd as test } from "../../support/etcd.ts";
import { Host, startController } from "../hosts.ts";
import { World } from "../world.ts";

const ACTIVE = /this is now the active controller/;
const STARTED = ["install", "config-changed", "start"];

/** Two controllers, of which the first is active, and a host that has joined them. */
async function cluster(members) {
  const etcd = await startEtcd({ members });
  const first = await startController(undefined, "--store", etcd.url);
  await first.logged(ACTIVE);
  const second = await first.addController(etcd.url);
  return { etcd, first, second, host: await first.addHost() };
}

test("a deploy that was acknowledged goes on when the active controller is killed", async () => {
  const { first, second, host } = await cluster(3);
  const laptop = new Host();
  await laptop.ok("login", await first.ticket("add-operator", "laptop"));
  const secret = (await laptop.ok("add-secret", "s", "password=sesame")).trim();
  const gate = host.gate("a/0", "install");
  await laptop.ok("deploy", laptop.charm("a", { hooks: { install: "state-set k=v" } }), "--to", "1");
  await gate.reached();
  // No host has fetched this charm yet.
  const later = await first.ticket("add-machine", "--remote");
  await laptop.ok("deploy", laptop.charm("b"), "--to", "2");

  const log = laptop.try("debug-log", "--tail");
  await expect.poll(() => log.soFar.stdout).not.toBe("");
  await first.killDaemon();
  gate.open();
  await second.logged(ACTIVE);
  const latecomer = await new Host().start("agent", "--join", later);
  await laptop.ok("wait", "--timeout", "100s");
  expect([host.hooks("a/0"), latecomer.hooks("b/0")]).toEqual([STARTED, STARTED]);
  await expect
    .poll(async () => (await laptop.exec("a/0", "juju-log afterwards")) + log.soFar.stdout)
    .toContain("afterwards");
  expect(await laptop.exec("a/0", "state-get k")).toBe("v\n");
  expect(await laptop.ok("show-secret", secret, "--reveal")).toContain("sesame");
});

test("a deploy goes on when etcd's leader is killed", async () => {
  const { etcd, first, host } = await cluster(3);
  const gate = host.gate("a/1", "install");
  await first.ok("deploy", first.charm("a"), "-n", "3", "--to", "1,1,0");
  await gate.reached();
  await (await etcd.leader()).kill();
  gate.open();
  await first.ok("wait", "--timeout", "100s");
  expect([host.hooks("a/0"), host.hooks("a/1"), first.hooks("a/2")]).toEqual([STARTED, STARTED, STARTED]);
});

test("a controller that was paused cannot write what it was asked meanwhile, and serves as a standby", async () => {
  const { first, second, host } = await cluster(3);
  const charm = first.charm("a", { options: { n: { type: "int", default: 0 } } });
  await first.ok("deploy", charm, "--to", "1", "--wait");

  const { pin, addresses, secret } = decodeTicket(await first.ticket("add-operator", "x"), "operator");
  const headers = { authorization: `Bearer ${secret}` };
  const upstream = new Upstream({ pin, addresses: () => addresses, headers });
  const { client } = await upstream.connect(AbortSignal.timeout(100_000));

  process.kill(first.daemonPid(), "SIGSTOP");
  const stale = client.call("setConfig", { application: "a", by: "type", config: { words: ["n=1"] } });
  const outcome = stale.then(
    () => "acknowledged",
    () => "failed",
  );
  await second.logged(ACTIVE);
  await second.ok("config", "a", "n=2");
  process.kill(first.daemonPid(), "SIGCONT");
  expect(await outcome).toBe("failed");
  await first.logged(/no longer the active controller/);

  // The model is read from etcd again by whoever is next.
  await second.ok("shutdown");
  await first.ok("wait", "--timeout", "100s");
  expect(await first.ok("config", "a", "n")).toBe("2\n");
  expect(host.hooks("a/0")).toEqual([...STARTED, "config-changed"]);
});

test("a controller with another key is refused, and neither key nor charm is in etcd", async () => {
  const { etcd, first } = await cluster(1);
  const other = new Host();
  expect(await other.refused(["daemon", "--store", etcd.url])).toMatch(/copy secret\.key/);

  await first.ok("add-secret", "s", "password=sesame");
  await first.ok("deploy", first.charm("a", { files: { payload: "a charm's own file" } }), "--wait");
  const stored = Object.values(await etcd.client.getAll().strings()).join();
  const key = first.read("home/secret.key").trim();
  expect(stored).toContain("local:a-");
  for (const text of [key, "sesame", btoa("sesame"), "a charm's own file"])
    expect(stored).not.toContain(text);
});

test("backup and restore move a model from the embedded store to etcd over TLS", async () => {
  const etcd = await startEtcd({ tls: true });
  const old = new World();
  await old.ok("deploy", old.charm("a", { hooks: { install: "state-set k=v; echo mine >made" } }), "--wait");
  await old.ok("add-secret", "s", "password=sesame");
  await old.ok("backup", "all.tar.gz");

  const { caFile, certFile, keyFile } = etcd.options;
  const flags = ["--store", etcd.url, "--store-ca", caFile, "--store-cert", certFile, "--store-key", keyFile];
  const moved = new Host();
  await moved.ok("restore", old.path("all.tar.gz"), ...flags);
  expect(await moved.exec("a/0", "state-get k; cat made")).toBe("v\nmine\n");
  expect(await moved.ok("show-secret", "s", "--reveal")).toContain("sesame");
  expect(moved.hooks("a/0")).toEqual(["start"]);
  await moved.ok("add-unit", "a", "--wait");
  expect(await etcd.client.getAll().keys()).toContainEqual(expect.stringContaining("a/1"));

  await moved.ok("shutdown");
  expect(await new Host().refused(["restore", old.path("all.tar.gz"), ...flags])).toMatch(
    /has models already/,
  );
});

for (const command of [["move-store"], ["restore", "copy", "--force"]]) {
  test(`${command[0]} to etcd in the same home changes the store, and leaves the files and the workload`, async () => {
    const { url, client } = await startEtcd();
    const world = new Host();
    const start = 'cd "$(storage-get -s "$(storage-list)" location)"; sleep 600 & echo $! >$TMPDIR/pid';
    const metadata = { storage: { data: { type: "filesystem" } } };
    await world.ok("deploy", world.charm("a", { metadata, hooks: { start } }), "--wait");
    await world.ok("backup", "copy");
    await world.exec("a/0", 'echo later >"$(storage-get -s data/0 location)/db"; status-set active later');
    const pid = Number(world.read("pid"));
    world.forget();
    await world.ok(...command, "--store", url);
    await world.ok("add-unit", "a", "--wait");
    expect([world.hooks("a/0"), readFileSync(`/proc/${pid}/cwd/db`, "utf8")]).toEqual([[], "later\n"]);
    expect([
      readdirSync(world.storagePath("data/0")),
      (await world.unit("a/0"))["workload-status"].message,
    ]).toEqual([["db"], "later"]);
    expect(await client.getAll().keys()).toContainEqual(expect.stringContaining("a/1"));
    expect(await world.refused(["move-store", "--store", `${url}/again`])).toContain(
      "does not use an embedded store",
    );
  });
}

test("a backup that the home has moved on from is restored into etcd, and is not taken for a move", async () => {
  const { url } = await startEtcd();
  const world = new Host();
  await world.ok(
    "deploy",
    world.charm("a", { options: { k: { type: "string" } } }),
    "--config",
    "k=then",
    "--wait",
  );
  await world.ok("backup", "copy");
  await world.ok("config", "a", "k=now", "--wait");
  world.forget();
  await world.ok("restore", "copy", "--force", "--store", url);
  await world.ok("wait");
  expect([world.hooks("a/0"), await world.ok("config", "a", "k")]).toEqual([["stop", "start"], "then\n"]);
});

test("a controller keeps its charms and its local machines, whatever store it is next started on", async () => {
  const { url } = await startEtcd();
  const controller = new Host();
  await controller.ok("status");
  await controller.ok("shutdown");
  await controller.start("daemon", "--store", url);
  expect(await controller.refused(["add-machine", "--remote"])).toMatch(/--listen/);
  await controller.ok("deploy", controller.charm("a"), "--wait");
  await controller.ok("shutdown");

  expect(await controller.refused(["daemon", "--store", `${url}/typo`])).toMatch(/has no models, but/);
  await controller.ok("wait");
  await controller.ok("shutdown");
  rmSync(join(controller.home, "role.json"));
  expect(await controller.refused(["status"])).toMatch(/has no models, but/);
  await controller.start("daemon", "--store", url);
  await controller.ok("add-unit", "a", "--wait");
});

test("a controller that missed a charm gets it even if it returns as the active one", async () => {
  const { first, second } = await cluster(1);
  await first.ok("shutdown");
  await second.ok("deploy", second.charm("a"));
  await second.ok("shutdown");
  await first.start("daemon");
  await first.logged(ACTIVE);
  expect(await first.refused(["backup", "b.tar.gz"])).toMatch(/the library lacks/);
  await second.start("daemon");
  await first.ok("wait", "--timeout", "100s");
  expect(first.hooks("a/0")).toEqual(STARTED);
});
