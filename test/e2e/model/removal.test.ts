import { expect, test } from "vitest";
import { isRunning, pair, World } from "../world.ts";

test("a unit leaves its peers last, with no -broken, and the others see it go at once", async () => {
  const world = new World();
  const note = 'echo "$JUJU_UNIT_NAME $JUJU_DEPARTING_UNIT" >>"$TMPDIR/departing"';
  await pair(world, {
    units: [1, 2],
    app: { peers: { ring: "ring" }, hooks: { "ring-relation-departed": note } },
  });
  await world.ok("relate", "app", "db", "--wait");
  world.forget();
  await world.ok("remove-unit", "app/1", "--wait");
  expect(world.hooks("app/1")).toEqual([
    "db-relation-departed db/0",
    "db-relation-broken",
    "ring-relation-departed app/0",
    "stop",
    "remove",
  ]);
  expect(world.hooks("app/0")).toEqual(["ring-relation-departed app/1"]);
  expect(world.hooks("db/0")).toEqual(["server-relation-departed app/1"]);
  expect(world.read("departing")).toBe("app/0 app/1\napp/1 app/1\n");
});

test("an application goes with its units and relations, and its unit numbers are not used again", async () => {
  const world = new World();
  await pair(world);
  await world.ok("relate", "app", "db", "--wait");
  world.forget();
  expect(await world.ok("destroy-service", "db", "--wait")).toBe(
    "will remove application db\n- will remove unit db/0\n",
  );
  expect(world.hooks("db/0")).toEqual([
    "server-relation-departed app/0",
    "server-relation-broken",
    "stop",
    "remove",
  ]);
  expect(world.hooks("app/0")).toEqual(["db-relation-departed db/0", "db-relation-broken"]);
  expect(Object.keys((await world.json("status")).applications)).toEqual(["app"]);

  await world.ok("deploy", world.path("charms/db"), "--wait");
  expect((await world.json("status")).applications.db).toMatchObject({
    charm: "local:db-1",
    units: { "db/1": {} },
  });
});

test("a unit that fails install stays when removed, and is gone when removed by force", async () => {
  const world = new World();
  world.breakHook("a/0", "install");
  await world.refused(["deploy", world.charm("a"), "--wait"]);
  await world.refused(["remove-unit", "a/0", "--wait"]);
  expect(await world.unit("a/0")).toMatchObject({
    "workflow-state": "install_error",
    "juju-status": { life: "dying" },
  });
  await world.ok("remove-unit", "a/0", "--force");
  expect(await world.unit("a/0")).toBeUndefined();
});

test("a unit removed before it installs runs no hook, and does not wait for the lock", async () => {
  const world = new World();
  const gate = world.gate("a/0", "install");
  await world.ok("deploy", world.charm("a"));
  await gate.reached();
  await world.ok("add-unit", "a");
  await world.ok("remove-unit", "a/1");
  await expect.poll(() => world.unit("a/1")).toBeUndefined();
  expect(world.hooks("a/1")).toEqual([]);
});

test("removal by force still tries every hook, and goes past those that fail", async () => {
  const world = new World();
  await pair(world);
  await world.ok("relate", "app", "db", "--wait");
  for (const hook of ["db-relation-departed", "db-relation-broken", "stop", "remove"])
    world.breakHook("app/0", hook);
  world.forget();
  await world.ok("remove-application", "app", "--force");
  expect(Object.keys((await world.json("status")).applications)).toEqual(["db"]);
  await world.ok("wait");
  expect(world.hooks("app/0")).toEqual(["db-relation-departed db/0", "db-relation-broken", "stop", "remove"]);
  expect(world.hooks("db/0")).toEqual(["server-relation-departed app/0", "server-relation-broken"]);
});

test("removal by force ends a hook that hangs", async () => {
  const world = new World();
  const gate = world.gate("a/0", "start");
  await world.ok("deploy", world.charm("a"));
  const hook = await gate.reached();
  await world.ok("remove-unit", "a/0", "--force");
  expect([await world.unit("a/0"), isRunning(hook.pid)]).toEqual([undefined, false]);
  expect(await world.ok("lock")).toBe("The hook lock is free.\n");
});

test("removal by force gets through when another unit never lets go of the lock", async () => {
  const world = new World();
  await world.ok("deploy", world.charm("a"), "--wait");
  const gate = world.gate("a/1", "install");
  await world.ok("add-unit", "a");
  const holder = await gate.reached();
  await world.ok("remove-unit", "a/0", "--force");
  expect([await world.unit("a/0"), isRunning(holder.pid)]).toEqual([undefined, true]);
});

test("a relation removed by force goes at once, and a unit in error runs its teardown later", async () => {
  const world = new World();
  await pair(world, { app: { options: { k: {} } } });
  await world.ok("relate", "app", "db", "--wait");
  world.breakHook("app/0", "config-changed");
  await world.refused(["config", "app", "k=1", "--wait"]);
  world.forget();
  await world.ok("remove-relation", "app", "db", "--force");
  await world.ok("remove-application", "db");
  await world.refused(["wait"]);
  const { applications } = await world.json("status");
  expect([applications.db, applications.app.relations]).toEqual([undefined, undefined]);

  await world.killDaemon();
  await world.ok("resolved", "app/0", "--wait");
  expect(world.hooks("app/0")).toEqual(["db-relation-departed db/0", "db-relation-broken"]);
});
