import { readFileSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { testNeeding } from "../../support/needs.ts";
import { scratch } from "../../support/scratch.ts";
import { isRunning, World } from "../world.ts";

/** Daemons that share a lock, and a charm whose every hook fails if it overlaps another. */
function sharing(count) {
  const shared = scratch();
  const alone = `mkdir "${shared}/inside"; echo "$JUJU_UNIT_NAME" >>"${shared}/order"; sleep 0.01; rmdir "${shared}/inside"`;
  const hooks = { install: alone, "config-changed": alone, start: alone };
  const worlds = Array.from(
    { length: count },
    () => new World({ env: { CHARMER_LOCK_DIR: `${shared}/lock` } }),
  );
  return {
    worlds,
    shared,
    deploy: (world, name, ...flags) => world.ok("deploy", world.charm(name, { hooks }), ...flags),
  };
}

async function holding(world, deploy) {
  const gate = world.gate("holder/0", "install");
  await deploy(world, "holder");
  return { ...gate, hook: await gate.reached() };
}

const waiters = async (world) => (await world.json("lock")).waiters.map((waiter) => waiter.unit);

test("hooks of different units and of different daemons never overlap", async () => {
  const { worlds, deploy } = sharing(3);
  await Promise.all(worlds.map((world) => deploy(world, "a", "-n", "10", "--timeout", "100s")));
  for (const world of worlds) expect(world.read("trace").trim().split("\n")).toHaveLength(30);
});

test("the lock goes first come first served across daemons, and shows its holder and waiters", async () => {
  const {
    worlds: [one, two],
    shared,
    deploy,
  } = sharing(2);
  const gate = await holding(one, deploy);
  const queue = [];
  for (const [world, name] of [
    [two, "b"],
    [one, "c"],
    [two, "d"],
    [one, "e"],
  ]) {
    await deploy(world, name);
    queue.push(`${name}/0`);
    await expect.poll(() => waiters(one)).toEqual(queue);
  }
  expect(await two.json("lock")).toMatchObject({
    holder: { unit: "holder/0", hook: "install", pid: one.daemonPid() },
  });
  expect(await two.ok("lock")).toMatch(
    /holding +default +holder\/0 +install +\d+ +[\d:]{8} +[\d.]+m?s\nwaiting +default +b\/0 +install/,
  );
  const lockLines = async (...flags) =>
    (await two.ok("debug-log", "--replay", ...flags)).match(/^.*hook lock.*$/gm) ?? [];
  await two.ok("add-model", "bystander", "--no-switch");
  await expect
    .poll(lockLines)
    .toEqual([expect.stringMatching(/^unit-b-0: .* held by holder\/0 in another model for install/)]);
  expect(await lockLines("-m", "bystander")).toEqual([]);

  gate.open();
  await Promise.all([one.ok("wait"), two.ok("wait")]);
  expect(readFileSync(`${shared}/order`, "utf8").split("\n").slice(0, 5)).toEqual(["holder/0", ...queue]);
});

test.each(["stopped", "killed"])(
  "an agent that is %s while it waits goes at once, and runs its hook later",
  async (how) => {
    const {
      worlds: [one, two],
      deploy,
    } = sharing(2);
    const gate = await holding(one, deploy);
    await deploy(two, "b");
    await expect.poll(() => waiters(one)).toEqual(["b/0"]);
    await (how === "stopped" ? two.ok("shutdown", "--timeout", "1h") : two.killDaemon());
    expect(await waiters(one)).toEqual([]);
    gate.open();
    await two.ok("wait");
    expect(two.hooks("b/0")).toEqual(["install", "config-changed", "start"]);
  },
);

test("a holder that is alive but stalled keeps the lock, however old it looks", async () => {
  const {
    worlds: [one, two],
    shared,
    deploy,
  } = sharing(2);
  const gate = await holding(one, deploy);
  process.kill(one.daemonPid(), "SIGSTOP");
  expect((await gate.hook.sh(`find "${shared}/lock" -exec touch -d 2001-01-01 {} +`)).code).toBe(0);
  await deploy(two, "b");
  await expect.poll(() => two.ok("debug-log")).toContain("held by holder/0");
  expect(await two.json("lock")).toMatchObject({ holder: { unit: "holder/0" }, waiters: [{ unit: "b/0" }] });
  expect(two.hooks("b/0")).toEqual([]);

  process.kill(one.daemonPid(), "SIGCONT");
  gate.open();
  await Promise.all([one.ok("wait"), two.ok("wait")]);
});

test("when the holder dies its hook is ended, and the waiters go on one at a time", async () => {
  const {
    worlds: [dead, ...others],
    deploy,
  } = sharing(3);
  const gate = await holding(dead, deploy);
  for (const world of others) await deploy(world, "b", "-n", "2");
  await expect.poll(() => waiters(dead)).toHaveLength(4);
  await dead.killDaemon();
  await Promise.all(others.map((world) => world.ok("wait")));
  expect(isRunning(gate.hook.pid)).toBe(false);
});

test("a lock directory that is deleted under an idle daemon is made again", async () => {
  const {
    worlds: [world],
    shared,
    deploy,
  } = sharing(1);
  await deploy(world, "a", "--wait");
  rmSync(`${shared}/lock`, { recursive: true });
  await deploy(world, "b", "--wait");
  expect(world.hooks("b/0")).toContain("start");
});

testNeeding("two cores", '[ "$(nproc)" -ge 2 ]')(
  "with hook-lock-scope=machine, machines run hooks side by side, and one machine's take turns",
  async () => {
    const world = new World();
    await world.ok("model-config", "hook-lock-scope=machine");
    const gates = [0, 1, 2].map((number) => world.gate(`a/${number}`, "install"));
    await world.ok("deploy", world.charm("a"), "--to", "0");
    await gates[0].reached();
    await world.ok("add-unit", "a", "--to", "0");
    await world.ok("add-unit", "a");
    await gates[2].reached();
    expect(world.hooks("a/1")).toEqual([]);
    await world.ok("add-model", "other");
    await world.ok("deploy", "-m", "other", world.charm("alone"));
    await expect.poll(async () => (await world.json("lock")).waiters).toMatchObject([{ unit: "alone/0" }]);
    for (const gate of gates) gate.open();
    await world.ok("wait", "-m", "default");
    const order = world.read("trace").split("\n");
    expect(order.indexOf("alone/0 install")).toBeLessThan(order.indexOf("a/0 config-changed"));
  },
);
