import { join } from "node:path";
import { expect } from "vitest";
import { makeHosts, testWithNamespaces as test } from "../../support/namespaces.ts";
import { startController } from "../hosts.ts";
import { isRunning, LEADER_HOOKS, ROOT } from "../world.ts";

/** A controller, two hosts that have joined it, and a stranger. */
async function deployment() {
  const places = await makeHosts(4);
  const controller = await startController(places[0]);
  const hosts = [await controller.addHost(places[1]), await controller.addHost(places[2])];
  return { controller, hosts, places: places.slice(1, 3), insider: places[0], stranger: places[3] };
}

test("the example charms run on two hosts, and a stranger reaches web only while it is exposed", async () => {
  const { controller, places, insider, stranger } = await deployment();
  const page = async (from, to = `${places[1].address}:8080`) => {
    const script = `fetch("http://${to}", { signal: AbortSignal.timeout(1500) }).then((r) => r.text()).then(console.log)`;
    return (await from.run(process.execPath, ["-e", script], { env: { PATH: process.env.PATH } })).stdout;
  };
  const enforced = (cidrs) =>
    expect
      .poll(async () => (await controller.json("firewall")).ports.find(({ unit }) => unit === "web/0"))
      .toEqual({ machine: "2", unit: "web/0", port: "8080/tcp", wanted: cidrs, actual: cidrs });

  await controller.ok("model-config", "firewall-mode=nftables");
  await controller.ok("deploy", join(ROOT, "charms/kv"), "--to", "1");
  await controller.ok("deploy", join(ROOT, "charms/web"), "--to", "2");
  expect((await controller.try("relate", "web", "kv", "--timeout", "100s")).stderr).not.toMatch(/WARN|ERROR/);
  await enforced([]);
  await expect.poll(() => page(insider)).toMatch(`counted at http://${places[0].address}:7070`);
  expect(await page(stranger)).toBe("");

  await controller.ok("expose", "web");
  await enforced(["0.0.0.0/0", "::/0"]);
  await expect.poll(() => page(stranger)).toMatch("Visits:");
  expect(await page(stranger, `${places[0].address}:7070/visits`)).toBe("");

  await controller.ok("expose", "web", "--to-cidrs", "192.0.2.0/24");
  await enforced(["192.0.2.0/24"]);
  expect(await page(stranger)).toBe("");
  await controller.ok("unexpose", "web");
  await enforced([]);
  expect(await page(stranger)).toBe("");

  await controller.ok("model-config", "firewall-mode=none");
  await expect.poll(() => page(stranger)).toMatch("Visits:");
}, 240_000);

test("a cut link heals with nothing lost, and the leader behind it never acts as one again", async () => {
  const { controller, hosts, places } = await deployment();
  const charm = controller.charm("c", {
    peers: { ring: "ring" },
    options: { n: { type: "int", default: 0 } },
    hooks: {
      ...LEADER_HOOKS,
      start: "setsid sleep 1000 >/dev/null 2>&1 & echo $! >$TMPDIR/workload",
      "leader-elected": "leader-set by=$JUJU_UNIT_NAME",
      "config-changed": "state-set n=$(config-get n)",
    },
  });
  await controller.ok("deploy", charm, "-n", "2", "--to", "1,2", "--wait");
  const gate = hosts[0].gate("c/0", "config-changed");
  await controller.ok("config", "c", "n=1");
  const hook = await gate.reached();
  expect(await hook.out("is-leader")).toBe("True\n");
  const promised = Date.now();

  places[0].cut();
  const [asking, writing] = [hook.out("is-leader"), hook.sh("leader-set by=stale")];
  await expect.poll(() => controller.machineState(1)).toBe("lost");
  expect((await controller.unit("c/0"))["juju-status"].current).toBe("lost");
  await controller.ok("config", "c", "n=2");
  await expect.poll(() => controller.leaders("c"), { interval: 500, timeout: 100_000 }).toEqual(["c/1"]);
  expect(Date.now() - promised).toBeGreaterThan(30_000);

  places[0].heal();
  expect(await asking).toBe("False\n");
  expect(await writing).toMatchObject({ code: 1, stderr: expect.stringMatching(/not the leader/) });
  gate.open();
  await controller.ok("wait", "--timeout", "100s");
  expect(await controller.exec("c/0", "state-get n; leader-get by")).toBe("2\nc/1\n");
  expect(hosts[0].hooks("c/0")).toContain("leader-deposed");
  expect(isRunning(Number(hosts[0].read("workload")))).toBe(true);
}, 240_000);
