import { expect, test } from "vitest";
import { LEADER_HOOKS, pair, World } from "../world.ts";

const options = { k: { type: "string" } };

async function three(more = {}) {
  const world = new World();
  await world.ok(
    "deploy",
    world.charm("a", { options, ...more, hooks: { ...LEADER_HOOKS, ...more.hooks } }),
    "-n",
    "3",
    "--wait",
  );
  return world;
}

async function leaders(world) {
  const { units } = (await world.json("status")).applications.a;
  return Object.keys(units).filter((name) => units[name].leader);
}

test("the first unit leads, and only it writes the settings that the others hear of", async () => {
  const world = await three();
  expect(world.hooks("a/0")).toEqual(["install", "leader-elected", "config-changed", "start"]);
  expect(world.hooks("a/1")).toEqual(["install", "leader-settings-changed", "config-changed", "start"]);
  world.forget();
  expect(await world.exec("a/leader", "is-leader; leader-get k; leader-set k=v x=; leader-get")).toBe(
    "True\nk: v\n",
  );
  await world.ok("wait");
  await world.exec("a/0", "leader-set k=v");
  await world.ok("shutdown");
  await world.ok("wait");
  expect(["a/0", "a/1"].map((unit) => world.hooks(unit))).toEqual([[], ["leader-settings-changed"]]);
  expect(
    await world.try("exec", "-u", "a/1", "is-leader --format json; leader-get k; leader-set k=w"),
  ).toEqual({
    code: 1,
    stdout: "false\nv\n",
    stderr: "ERROR cannot write leadership settings: cannot write settings: not the leader\n",
  });
});

test("elect moves leadership once the old leader's hook has ended", async () => {
  const world = await three();
  const gate = world.gate("a/0", "config-changed");
  await world.ok("config", "a", "k=v");
  const hook = await gate.reached();
  const electing = world.try("elect", "a/2", "--wait");
  await expect.poll(() => electing.soFar.stderr).toContain("waiting for a/0 (running config-changed hook)");
  expect([await hook.out("is-leader"), await leaders(world)]).toEqual(["True\n", ["a/0"]]);
  world.forget();
  gate.open();
  expect((await electing).code).toBe(0);
  expect(await leaders(world)).toEqual(["a/2"]);
  expect(world.hooks("a/0")).toEqual(["leader-deposed", "leader-settings-changed"]);
  // Its config-changed may have got the lock before the old leader's did.
  expect(world.hooks("a/2").filter((hook) => hook !== "config-changed")).toEqual(["leader-elected"]);
});

test("leader-elected is skipped if leadership moves while it waits", async () => {
  const world = await three();
  const gate = world.gate("b/0", "install");
  await world.ok("deploy", world.charm("b"));
  await gate.reached();
  world.forget();
  for (const unit of ["a/1", "a/2"]) await world.ok("elect", unit);
  gate.open();
  await world.ok("wait");
  expect(["a/1", "a/2"].map((unit) => world.hooks(unit))).toEqual([[], ["leader-elected"]]);
});

test("when every unit goes, the leader leads through its last hook", async () => {
  const world = await three({ hooks: { remove: 'echo "$JUJU_UNIT_NAME $(is-leader)" >>"$TMPDIR/last"' } });
  await world.ok("elect", "a/1", "--wait");
  await world.ok("remove-application", "a", "--wait");
  expect(world.read("last")).toContain("a/1 True");
});

test("application data is written by the leader and read by the other side, with one -changed for each change", async () => {
  const world = new World();
  await pair(world, { units: [2, 1], app: { format: "modern" } });
  await world.ok("relate", "app", "db", "--wait");
  world.forget();
  const gate = world.gate("app/0", "db-relation-changed");
  expect(await world.exec("db/0", "relation-set -r 0 --app k=v; relation-get -r 0 --app k db")).toBe("v\n");
  const hook = await gate.reached();
  expect(hook.env).toMatchObject({ JUJU_REMOTE_APP: "db", JUJU_REMOTE_UNIT: "" });
  expect(await hook.out("relation-get k; relation-get --app k db/1; relation-list")).toBe(
    "v\nv\ndb/0\ndb/1\n",
  );
  gate.open();
  await world.exec("db/0", "relation-set -r 0 --app k=v");
  await world.ok("wait");
  expect(["app/0", "db/0", "db/1"].map((unit) => world.hooks(unit))).toEqual([
    ["db-relation-changed"],
    [],
    [],
  ]);

  const denied = async (script) => (await world.try("exec", "-u", "db/1", script)).stderr;
  expect(await denied("relation-get -r 0 --app k db")).toBe("ERROR permission denied\n");
  expect(await denied("relation-set -r 0 --app k=w")).toContain("cannot write relation settings");

  await world.ok("add-unit", "app", "--wait");
  expect(world.hooks("app/1").slice(3, 6)).toEqual([
    "start",
    "db-relation-changed",
    "db-relation-joined db/0",
  ]);
  expect((await world.json("show-unit", "app/1"))["app/1"]["relation-info"]).toMatchObject([
    {
      "relation-id": 0,
      endpoint: "db",
      "related-endpoint": "server",
      "application-data": { k: "v" },
      "local-unit": { "in-scope": true, data: { "private-address": expect.any(String) } },
      "related-units": { "db/0": { "in-scope": true }, "db/1": { "in-scope": true } },
    },
  ]);
});

test("in a peer relation every unit reads application data and hears of it, the writer too", async () => {
  const world = await three({ peers: { ring: "ring" } });
  world.forget();
  await world.exec("a/0", "relation-set -r 0 --app k=v");
  await world.ok("wait");
  expect(["a/0", "a/2"].map((unit) => world.hooks(unit))).toEqual([
    ["ring-relation-changed"],
    ["ring-relation-changed"],
  ]);
  expect(await world.exec("a/2", "relation-get -r 0 --app k a")).toBe("v\n");
});

test("the leader sets the application's status, which is otherwise its worst unit's", async () => {
  const world = await three();
  await world.exec("a/1", "status-set blocked why; application-version-set -- 1.4");
  const application = async () => (await world.json("status")).applications.a;
  expect(await application()).toMatchObject({
    version: "1.4",
    "application-status": { current: "blocked", message: "why" },
  });
  const read = "status-get --application --include-data --format json";
  const seen = JSON.parse(await world.exec("a/0", `status-set --application=True active fine; ${read}`));
  expect(seen["application-status"]).toMatchObject({
    status: "active",
    message: "fine",
    units: { "a/1": { status: "blocked" } },
  });
  expect((await application())["application-status"].current).toBe("active");
  for (const script of [read, "status-set --application active"]) {
    expect((await world.try("exec", "-u", "a/1", script)).stderr).toBe("ERROR this unit is not the leader\n");
  }
});

test("a failed leader-deposed is not run again on a unit that leads once more", async () => {
  const world = await three();
  world.breakHook("a/0", "leader-deposed");
  await world.refused(["elect", "a/1", "--wait"]);
  await world.ok("elect", "a/0");
  world.forget();
  await world.ok("resolved", "--retry", "a/0", "--wait");
  expect(world.hooks("a/0")).toEqual(["leader-elected"]);
});

test("a leader that is removed keeps leading until its hook has ended, so the hook's writes are stored", async () => {
  const world = new World();
  const charm = world.charm("a", {
    peers: { ring: "ring" },
    options: { k: { type: "string" } },
    hooks: LEADER_HOOKS,
  });
  await world.ok("deploy", charm, "-n", "2", "--wait");
  const gate = world.gate("a/0", "config-changed");
  await world.ok("config", "a", "k=v");
  const hook = await gate.reached();
  await hook.out("relation-set -r 0 --app word=last");
  await world.ok("remove-unit", "a/0");
  expect(await hook.out("leader-set more=too; is-leader")).toBe("True\n");
  gate.open();
  await world.ok("wait");
  expect(world.hooks("a/0")).not.toContain("leader-deposed");
  expect(await world.exec("a/1", "is-leader; relation-get -r 0 --app word a; leader-get more")).toBe(
    "True\nlast\ntoo\n",
  );
});
