import { readdirSync, rmSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { homeFrom } from "../../src/base/home.ts";
import { afterCheck, outside, stillInUse } from "../../src/host/firewall/held-ports.ts";
import { HostFirewall } from "../../src/host/firewall/host-firewall.ts";
import { makeHosts, testWithNamespaces } from "../support/namespaces.ts";
import { scratch } from "../support/scratch.ts";

const MODEL = { name: "m", uuid: "0a1b2c3d-0000-4000-8000-000000000000" };
const port = (from, to = from, protocol = "tcp") => ({ unit: "web/0", protocol, from, to });
/** Nothing can listen on port 0, whatever runs on this host. */
const UNUSED = port(0);
const enforcing = (...ports) => ({
  enforced: true,
  insiders: [],
  ports: ports.map((each) => ({ ...each, cidrs: [] })),
});

/** A home whose rules go to a namespace, and a clock that the test moves. */
async function host() {
  const [place] = await makeHosts(1);
  const tools = scratch({
    nft: `#!/bin/sh\nPATH='${process.env.PATH}:/usr/sbin' exec ${place.enter.join(" ")} nft "$@"`,
  });
  vi.stubEnv("PATH", tools);
  onTestFinished(() => vi.unstubAllEnvs());
  const [home, timers] = [homeFrom({ CHARMER_HOME: scratch() }), new Set()];
  const after = (ms, action) => {
    const timer = { ms, action };
    timers.add(timer);
    return () => timers.delete(timer);
  };
  const fire = (ms) => {
    for (const timer of [...timers]) if (timer.ms <= ms && timers.delete(timer)) timer.action();
  };
  const open = async (boot, alwaysOpenPorts = []) => {
    const firewall = await HostFirewall.open({
      home,
      clock: { now: () => 0, after },
      log() {},
      boot,
      alwaysOpenPorts,
    });
    onTestFinished(() => firewall.stop());
    return firewall;
  };
  return { home, timers, fire, open };
}

testWithNamespaces("after a reboot, a port that is given up waits for its server to start", async () => {
  const { open, fire, timers } = await host();
  const before = await open("first boot");
  before.want(MODEL, enforcing(UNUSED), () => {});
  await before.stop();

  const after = await open("second boot");
  after.want(MODEL, enforcing(), () => {});
  for (let checks = 0; checks < 20; checks++) fire(2000);
  expect(await after.actual(MODEL.uuid)).toEqual([{ ...UNUSED, cidrs: [], held: true }]);
  fire(300_000);
  fire(2000);
  expect([await after.actual(MODEL.uuid), timers.size]).toEqual([[], 0]);
});

testWithNamespaces("rules that are written again keep the controller's port open", async () => {
  const { open } = await host();
  const before = await open("boot", [17070]);
  before.want(MODEL, enforcing(port(17000, 18000)), () => {});
  const rules = await before.actual(MODEL.uuid);
  await before.stop();
  expect(rules[0]).toMatchObject({ from: 17070, cidrs: ["0.0.0.0/0", "::/0"] });
  expect(await (await open("boot")).actual(MODEL.uuid)).toEqual(rules);
});

testWithNamespaces("the rules of a model whose files have been set aside are not written again", async () => {
  const { open, home } = await host();
  const before = await open("boot");
  before.want(MODEL, enforcing(UNUSED), () => {});
  expect(await before.actual(MODEL.uuid)).toHaveLength(1);
  await before.stop();
  rmSync(home.models, { recursive: true });
  await open("boot");
  expect([await before.actual(MODEL.uuid), readdirSync(home.firewall)]).toEqual([[], []]);
});

test("a range is narrowed to its listeners, which stay held while a server restarts", () => {
  const heard = [
    { protocol: "tcp", port: 81 },
    { protocol: "tcp", port: 81 },
    { protocol: "udp", port: 82 },
  ];
  let held = stillInUse([port(80, 90), port(443)], heard);
  expect(held).toMatchObject([port(81)]);
  const check = (listeners) => {
    held = stillInUse(afterCheck(held), listeners);
    return held.length;
  };
  expect([[], [], heard, [], [], [], [], []].map(check)).toEqual([1, 1, 1, 1, 1, 1, 1, 0]);
});

test("a port is outside a range of another protocol, or one that has only part of it", () => {
  const ports = [port(80), port(80, 80, "udp"), port(85, 95)];
  expect(outside(ports, [port(80, 90)])).toEqual(ports.slice(1));
});
