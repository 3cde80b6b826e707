import { expect, test } from "vitest";
import { pair, World } from "../world.ts";

test("a stopped unit's relations go down, and what changes meanwhile gets its hooks when it starts", async () => {
  const world = new World();
  await pair(world, { app: { options: { k: { type: "string" } } } });
  await world.ok("relate", "app", "db", "--wait");
  world.forget();
  await world.ok("stop-unit", "app/0", "--wait");
  await world.exec("db/0", "relation-set -r 0 k=v");
  await world.ok("config", "app", "k=v", "--wait");
  await world.ok("shutdown");
  expect(await world.unit("app/0")).toMatchObject({
    "workflow-state": "stopped",
    "workload-status": { message: "stopped" },
  });
  await world.ok("start-unit", "app/0", "--wait");
  expect(world.hooks("app/0")).toEqual(["stop", "start", "config-changed", "db-relation-changed db/0"]);
  expect((await world.transitions("app/0")).slice(3, 5)).toEqual(["stop stopped", "restart started"]);

  await world.ok("stop-unit", "app/0", "--wait");
  world.forget();
  await world.ok("remove-relation", "0", "--wait");
  expect(await world.transitions("app/0", "db:0")).toEqual([
    "start up",
    "stop down",
    "restart up",
    "stop down",
    "depart departed",
  ]);
  await world.ok("remove-unit", "app/0", "--wait");
  expect(world.hooks("app/0")).toEqual(["db-relation-departed db/0", "db-relation-broken", "remove"]);
});

test("a failed stop or restart is an error state with its ways out", async () => {
  const world = new World();
  await world.ok("deploy", world.charm("a"), "--wait");
  const [, mendStart] = ["stop", "start"].map((hook) => world.breakHook("a/0", hook));
  await world.refused(["stop-unit", "a/0", "--wait"]);
  await world.ok("resolved", "a/0", "--wait");
  await world.refused(["start-unit", "a/0", "--wait"]);
  mendStart();
  await world.ok("resolved", "-r", "a/0", "--wait");
  expect((await world.transitions("a/0")).slice(3)).toEqual([
    "stop stop_error",
    "retry_stop stopped",
    "restart start_error",
    "retry_start_hook started",
  ]);
});

test("state is kept for a unit, only by hooks that succeed, and within its limits", async () => {
  const world = new World();
  await world.ok("deploy", world.charm("a"));
  expect(await world.exec("a/0", "state-get --format json; state-get k --format json; state-get")).toBe(
    'null\n""\n{}\n',
  );
  await world.exec(
    "a/0",
    "printf 'k: |\\n  two\\n  lines\\n' | state-set --file - empty= gone=1; state-delete gone",
  );
  await world.try("exec", "-u", "a/0", "state-set k=lost; false");
  await world.ok("refresh", "a", "--path", world.charm("a"), "--wait");
  expect(JSON.parse(await world.exec("a/0", "state-get --format json"))).toEqual({
    empty: "",
    k: "two\nlines\n",
  });
  for (const [script, complaint] of [
    ["state-get --strict gone", '"gone" not found'],
    [`state-set ${"k".repeat(257)}=v`, "max allowed key length"],
    ["state-set k=$(printf %65537s | tr ' ' x)", "max allowed value length"],
    ["for i in $(seq 33); do state-set $i=$(printf %65000s | tr ' ' x); done", "would exceed 2 MiB"],
  ]) {
    expect(await world.refused(["exec", "-u", "a/0", script])).toContain(complaint);
  }
});

test("network-get and goal-state describe the unit and who is expected", async () => {
  const world = new World();
  await pair(world, { units: [2, 1] });
  await world.ok("relate", "app", "db", "--wait");
  const address = (await world.unit("app/0"))["public-address"];
  expect(JSON.parse(await world.exec("app/0", "network-get db -r 0 --format json"))).toEqual({
    "bind-addresses": [
      {
        "interface-name": "lo",
        "mac-address": "00:00:00:00:00:00",
        addresses: [{ hostname: "", value: address, cidr: "127.0.0.0/8" }],
      },
    ],
    "egress-subnets": [`${address}/32`],
    "ingress-addresses": [address],
  });
  expect(
    await world.exec("app/0", "network-get db --primary-address; network-get db | grep -c interfacename"),
  ).toBe(`${address}\n1\n`);
  expect(await world.refused(["exec", "-u", "app/0", "network-get x"])).toContain(
    'no network config found for binding "x"',
  );

  world.breakHook("db/1", "stop");
  await world.refused(["remove-unit", "db/1", "--wait"]);
  const goal = (status) => ({ status, since: expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\dZ$/) });
  expect(JSON.parse(await world.exec("app/0", "goal-state --format json"))).toEqual({
    units: { "app/0": goal("unknown") },
    relations: { db: { db: goal("joined"), "db/0": goal("unknown"), "db/1": goal("dying") } },
  });
});

test("a machine that was asked for stays until it is removed, which takes force if it has units", async () => {
  const world = new World();
  const machines = async () => Object.keys((await world.json("status")).machines);
  expect((await world.try("add-machine", "-n", "2")).stderr).toBe("created machine 1\ncreated machine 2\n");
  await world.ok("deploy", world.charm("a"), "-n", "2", "--to", "1,2", "--wait");
  await world.ok("remove-unit", "a/0", "--wait");
  expect(await world.refused(["remove-machine", "1", "2"])).toContain("machine 2 has a/1");
  expect(await world.refused(["remove-machine", "0"])).toContain("this host");
  expect(await world.ok("remove-machine", "1", "2", "--force", "--dry-run")).toBe(
    "will remove machine 1\nwill remove machine 2\n- will remove unit a/1\n",
  );
  expect(await machines()).toEqual(["0", "1", "2"]);
  await world.ok("remove-machine", "1", "2", "--force");
  expect([await machines(), world.hooks("a/1").slice(3)]).toEqual([["0"], ["stop", "remove"]]);
});

test("expose is recorded, fires no hook, and says that nothing is enforced", async () => {
  const world = new World();
  await pair(world);
  expect(
    (await world.try("expose", "db", "--endpoints", "server", "--to-cidrs", "10.0.0.0/8")).stderr,
  ).toContain("nothing is enforced");
  expect(await world.refused(["expose", "db", "--to-cidrs", "10.0.0.0/33"], 2)).toContain("is not a CIDR");
  expect(await world.refused(["expose", "db", "--endpoints", "x"])).toContain('no endpoint "x"');
  const db = async () => (await world.json("status")).applications.db;
  expect(await db()).toMatchObject({
    exposed: true,
    "exposed-endpoints": { server: { "expose-to-cidrs": ["10.0.0.0/8"] } },
  });
  await world.ok("unexpose", "db");
  await world.ok("wait");
  expect([(await db()).exposed, world.hooks("db/0")]).toEqual([false, []]);
});

test("model-config checks the keys that it knows, keeps the others, and reads back what was written", async () => {
  const world = new World();
  expect(
    (await world.try("model-config", "update-status-hook-interval=90s", "logging-config=<root>=INFO")).stderr,
  ).toContain('WARNING "logging-config"');
  expect(await world.refused(["model-config", "hook-timeout=1m", "update-status-hook-interval=0"])).toContain(
    "above zero",
  );
  expect(await world.json("model-config")).toMatchObject({
    "update-status-hook-interval": { Value: "90s", Source: "model" },
    "automatically-retry-hooks": { Value: false, Source: "default" },
    "hook-timeout": { Source: "default" },
  });
  expect(await world.ok("model-config", "logging-config")).toBe("<root>=INFO\n");
  expect(await world.refused(["model-config", "nothing"])).toContain('no setting "nothing"');
});

test("show-status-log has the workload's statuses, errors and the agent's hooks", async () => {
  const world = new World();
  await world.refused([
    "deploy",
    world.charm("a", { hooks: { start: "status-set active up; status-set active up; false" } }),
    "--wait",
  ]);
  const log = async (type) =>
    (await world.json("show-status-log", "a/0", "--type", type)).map(
      ({ status, message }) => `${status} ${message}`,
    );
  expect(await log("workload")).toEqual([
    "waiting waiting for machine",
    "maintenance installing charm software",
    "active up",
    'error hook failed: "start"',
  ]);
  expect((await log("juju-unit")).slice(-2)).toEqual(["executing running start hook", "idle "]);
});
