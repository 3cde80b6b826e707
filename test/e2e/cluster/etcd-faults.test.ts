import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { certificates, freePorts, startEtcd, testWithEtcd as test } from "../../support/etcd.ts";
import { Host, startController } from "../hosts.ts";

const ACTIVE = /this is now the active controller/;
const WAITING = /waiting for etcd: cannot reach etcd at \S+ \(connection refused\)/;
const ALARM = /NOSPACE alarm.*etcdctl alarm disarm/;

test("a host and an operator fail over to a controller that was added after they came", async () => {
  const { url } = await startEtcd();
  const first = await startController(undefined, "--store", url);
  const [host, laptop] = [await first.addHost(), await first.addOperator()];
  const second = await first.addController(url);
  const [, address] = await second.logged(/listening on (\S+)/);
  for (const home of [host, laptop]) await expect.poll(() => home.read("home/role.json")).toContain(address);
  await first.ok("deploy", first.charm("a"), "--to", "1", "--timeout", "100s");
  await first.killDaemon();
  await second.logged(ACTIVE);
  await laptop.ok("add-unit", "a", "--to", "1", "--timeout", "100s");
  expect(host.hooks("a/1")).toEqual(["install", "config-changed", "start"]);
});

test("a host that joins with an old ticket remembers the controllers that it does not name", async () => {
  const { url } = await startEtcd();
  const first = await startController(undefined, "--store", url);
  const ticket = await first.ticket("add-machine", "--remote");
  const [, address] = await (await first.addController(url)).logged(/listening on (\S+)/);
  const host = await new Host().start("agent", "--join", ticket);
  expect(host.read("home/role.json")).toContain(address);
});

test("an operator who knows only of a standby is led to the active controller", async () => {
  const { url } = await startEtcd();
  const first = await startController(undefined, "--store", url);
  const laptop = await first.addOperator();
  const [, standby] = await (await first.addController(url)).logged(/listening on (\S+)/);
  await laptop.ok("shutdown");
  const role = JSON.parse(laptop.read("home/role.json"));
  laptop.write({ "home/role.json": JSON.stringify({ ...role, addresses: [standby] }) });
  await laptop.ok("add-model", "reached");
  expect(await first.ok("models")).toContain("reached");
});

test("at etcd's quota every command names the alarm and the remedy, and the remedy works", async () => {
  const { url, client } = await startEtcd({ flags: { "quota-backend-bytes": 2 ** 21 } });
  const controller = await startController(undefined, "--store", url);
  const laptop = await controller.addOperator();
  const fill = async () => {
    for (;;) await client.put("filler").value("x".repeat(200_000));
  };
  await expect(fill()).rejects.toThrow(/space exceeded/);

  expect(await controller.refused(["add-model", "more"])).toMatch(ALARM);
  const latecomer = await controller.addController(url);
  for (const error of await Promise.all(
    [controller, laptop, latecomer].map((home) => home.refused(["status"])),
  ))
    expect(error).toMatch(ALARM);

  const { header } = await client.delete().key("filler");
  await client.kv.compact({ revision: header.revision, physical: true });
  await client.maintenance.defragment();
  for (const alarm of (await client.maintenance.alarm({ action: 0 })).alarms)
    await client.maintenance.alarm({ ...alarm, action: 2 });
  await laptop.ok("add-model", "again");
  await latecomer.ok("status");
});

test("a controller waits for an etcd that is late, and its commands hear why", async () => {
  const { url, members } = await startEtcd();
  const controller = await startController(undefined, "--store", url);
  const laptop = await controller.addOperator();
  await controller.ok("shutdown");
  await members[0].kill();

  // The first of these starts the daemon.
  const errors = await Promise.all([controller, laptop].map((home) => home.refused(["status"])));
  for (const error of errors) expect(error).toMatch(/cannot reach etcd at \S+ \(connection refused\)/);
  await controller.ok("shutdown");

  await controller.start("daemon");
  expect(controller.process.soFar.stderr).toMatch(WAITING);
  await members[0].start();
  await controller.logged(ACTIVE);
  await laptop.ok("add-model", "more");
});

test("flags are remembered once etcd has answered, and a signal ends the wait for it", async () => {
  const { url, members } = await startEtcd();
  await members[0].kill();
  const [stopped, patient] = await Promise.all([0, 1].map(() => startController(undefined, "--store", url)));
  stopped.process.child.kill("SIGTERM");
  expect(await stopped.process).toMatchObject({ code: 0, stderr: expect.stringMatching(WAITING) });
  expect(existsSync(join(stopped.home, "role.json"))).toBe(false);

  await members[0].start();
  const [, address] = await patient.logged(/listening on (\S+)/);
  await patient.ok("status");
  expect(JSON.parse(patient.read("home/role.json"))).toMatchObject({ listen: address, etcd: { url } });
});

test("a refusal that waiting would not mend ends the controller, even if etcd was late", async () => {
  const { url, options, members } = await startEtcd({ tls: true });
  const [unused] = await freePorts(1);
  const wrong = [
    "--store-ca",
    certificates().caFile,
    "--store-cert",
    options.certFile,
    "--store-key",
    options.keyFile,
  ];
  expect(await new Host().refused(["daemon", "--store", `${url},127.0.0.1:${unused}`, ...wrong])).toMatch(
    /certificate/,
  );
  expect(await new Host().refused(["daemon", "--store", url])).toMatch(/TLS/);
  expect(await new Host().refused(["daemon", "--store", "etcd://a,,b"])).toMatch(/is not an etcd URL/);

  await members[0].kill();
  const late = await startController(undefined, "--store", url, ...wrong);
  await members[0].start();
  expect(await late.process).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/\nERROR .*certificate/),
  });
});

test("while etcd is down a command names it and hosts stay, and all goes on when it is back", async () => {
  const { url, members } = await startEtcd();
  const controller = await startController(undefined, "--store", url);
  const [host, laptop] = [await controller.addHost(), await controller.addOperator()];
  await members[0].kill();
  await controller.logged(/no longer the active controller/);
  for (const error of await Promise.all([controller, laptop].map((home) => home.refused(["status"]))))
    expect(error).toMatch(/cannot reach etcd at \S+ \(connection refused\)/);
  expect(controller.process.soFar.stderr).toMatch(WAITING);
  await members[0].start();
  await laptop.ok("deploy", laptop.charm("a"), "--to", "1", "--timeout", "100s");
  expect(host.hooks("a/0").at(-1)).toBe("start");
});
