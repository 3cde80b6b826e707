import { expect, test } from "vitest";
import { World } from "../world.ts";

const container = (name) => ({ interface: name, scope: "container" });
const subordinate = (world, more = {}) =>
  world.charm("logs", {
    metadata: { subordinate: true },
    ...more,
    requires: { host: container("juju-info"), ...more.requires },
  });

async function related(principal = {}, more = {}) {
  const world = new World();
  await world.ok("deploy", world.charm("a", principal), "-n", "2");
  await world.ok("deploy", subordinate(world, more), "--wait");
  world.forget();
  await world.ok("relate", "logs:host", "a", "--wait");
  return world;
}

const subordinatesOf = async (world, unit) => Object.keys((await world.unit(unit)).subordinates ?? {});

test("each principal unit gets one subordinate, which sees only it, and runs no hook for juju-info itself", async () => {
  const world = await related({ hooks: { "juju-info-relation-joined": "" } });
  const [name] = await subordinatesOf(world, "a/1");
  expect(world.hooks(name)).toEqual([
    "install",
    "host-relation-created",
    "config-changed",
    "start",
    "host-relation-joined a/1",
    "host-relation-changed a/1",
  ]);
  expect(world.hooks("a/1")).toEqual([]);
  const principal = await world.unit("a/1");
  expect(
    await world.exec(
      name,
      "echo $JUJU_PRINCIPAL_UNIT $JUJU_MACHINE_ID $(relation-list) $(relation-get private-address)",
      "-r",
      "host",
    ),
  ).toBe(`a/1 ${principal.machine} a/1 ${principal["public-address"]}\n`);
  expect((await world.try("exec", "-u", name, "relation-get -r 0 - a/0")).stderr).toContain(
    "cannot read settings",
  );
  const { logs } = (await world.json("status")).applications;
  expect([logs["subordinate-to"], logs.units]).toEqual([["a"], undefined]);
  expect(await world.ok("status", "a/1")).toMatch(/\na\/1 .*\n {2}logs\/\d\*? .*\n\n/);
});

test("a subordinate goes with its principal, which waits for it", async () => {
  const world = await related();
  const [name] = await subordinatesOf(world, "a/0");
  expect(await world.refused(["remove-unit", name])).toContain("is a subordinate");
  world.forget();
  world.breakHook(name, "remove");
  await world.refused(["remove-unit", "a/0", "--wait"]);
  expect(world.hooks(name)).toEqual(["host-relation-departed a/0", "host-relation-broken", "stop", "remove"]);
  expect(await subordinatesOf(world, "a/0")).toEqual([name]);
  await world.ok("remove-unit", "a/0", "--force");
  expect([await world.unit("a/0"), await world.unit(name)]).toEqual([undefined, undefined]);
});

test("it stays while any container relation holds it, and a new one waits for a dying one", async () => {
  const world = await related({ provides: { files: "files" } }, { requires: { files: container("files") } });
  await world.ok("relate", "logs", "a", "--wait");
  const before = await subordinatesOf(world, "a/0");
  await world.ok("remove-relation", "logs:host", "a", "--wait");
  expect([before.length, await subordinatesOf(world, "a/0")]).toEqual([1, before]);

  world.breakHook(before[0], "stop");
  await world.refused(["remove-relation", "logs", "a", "--wait"]);
  await world.refused(["relate", "logs", "a", "--wait"]);
  expect(await subordinatesOf(world, "a/0")).toEqual(before);
  await world.ok("resolved", before[0], "--wait");
  expect(await subordinatesOf(world, "a/0")).toEqual(["logs/3"]);
});

test("its relations with other principals are hidden from it, and application data is shared", async () => {
  const world = await related();
  await world.ok("deploy", world.charm("b"));
  await world.ok("relate", "logs", "b", "--wait");
  expect(await world.exec("logs/2", "relation-ids host")).toBe("host:1\n");
  await world.exec("a/0", "relation-set -r 0 --app k=v");
  expect(await world.ok("exec", "-u", "logs/0,logs/1", "relation-get -r 0 --app k a")).toBe(
    "logs/0:\nv\nlogs/1:\nv\n",
  );
  await world.ok("remove-application", "a", "--wait");
  expect((await world.json("status")).applications.logs["subordinate-to"]).toEqual(["b"]);
});

test("a subordinate is never placed, and container scope needs one", async () => {
  const world = new World();
  for (const flags of [
    ["-n", "2"],
    ["--to", "0"],
  ]) {
    expect(await world.refused(["deploy", subordinate(world), ...flags])).toContain("is a subordinate");
  }
  await world.ok("deploy", world.charm("a", { provides: { e: container("i") } }));
  await world.ok("deploy", world.charm("b", { requires: { e: "i" } }));
  expect(await world.refused(["relate", "a", "b"])).toContain("must be a subordinate");
});
