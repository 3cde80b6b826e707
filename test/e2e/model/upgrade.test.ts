import { existsSync, readFileSync, renameSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { LEADER_HOOKS, pair, World } from "../world.ts";

const UPGRADE = { "upgrade-charm": "" };
const charm = (world, more = {}) => world.charm("a", { ...more, hooks: { ...UPGRADE, ...more.hooks } });
const refresh = (world, more, ...flags) => ["refresh", "a", "--path", charm(world, more), ...flags];

async function deployed(more, ...flags) {
  const world = new World();
  await world.ok("deploy", charm(world, more), "--wait", ...flags);
  world.forget();
  return world;
}

test("an upgrade runs its hooks in order, on the leader and on the others, and enters new peer relations", async () => {
  const world = await deployed({ hooks: LEADER_HOOKS }, "-n", "2");
  await world.ok(...refresh(world, { hooks: LEADER_HOOKS, peers: { ring: "ring" } }, "--wait"));
  const start = ["upgrade-charm", "config-changed", "ring-relation-created"];
  expect(world.hooks("a/0")).toEqual([...start, "ring-relation-joined a/1", "ring-relation-changed a/1"]);
  expect(world.hooks("a/1")).toEqual([
    ...start,
    "leader-settings-changed",
    "ring-relation-joined a/0",
    "ring-relation-changed a/0",
  ]);
  expect((await world.json("status")).applications.a).toMatchObject({ charm: "local:a-1", "charm-rev": 1 });
});

test("files follow the new charm's manifest, and what hooks made survives", async () => {
  const install = `echo mine >made; echo mine >lib/made; echo edited >lib/kept; echo x >old/cache
    mkdir "$TMPDIR/outside"; echo safe >"$TMPDIR/outside/file"; rm -r linked; ln -s "$TMPDIR/outside" linked`;
  const files = { "old/file": "", "lib/kept": "1", "lib/dropped": "", "a/b": "", c: "", "linked/file": "" };
  const world = await deployed({ files, hooks: { install } });
  await world.ok(
    ...refresh(world, { files: { "lib/kept": "2", a: "file", "c/d": "inner", "linked/new": "" } }, "--wait"),
  );
  const read = (path) =>
    existsSync(world.charmFile("a/0", path)) && readFileSync(world.charmFile("a/0", path), "utf8");
  expect(["made", "lib/made", "lib/kept", "a", "c/d", "revision"].map(read)).toEqual([
    "mine\n",
    "mine\n",
    "2",
    "file",
    "inner",
    "1\n",
  ]);
  expect(["old", "lib/dropped", "linked/file"].map(read)).toEqual([false, false, false]);
  expect([world.read("outside/file"), existsSync(world.path("outside/new"))]).toEqual(["safe\n", false]);
});

test("a plain upgrade waits for an error to be resolved, and says so", async () => {
  const options = { k: { type: "string" } };
  const world = await deployed({ options });
  const mend = world.breakHook("a/0", "config-changed");
  await world.refused(["config", "a", "k=v", "--wait"]);
  world.forget();
  expect((await world.try(...refresh(world, { files: { new: "" } }))).stderr).toContain(
    "a/0 is in error, so its upgrade waits",
  );
  await world.settle();
  expect(existsSync(world.charmFile("a/0", "new"))).toBe(false);
  expect((await world.unit("a/0"))["upgrading-from"]).toBe("local:a-0");
  expect(await world.exec("a/0", "config-get k")).toBe("v\n");
  mend();
  await world.ok("resolved", "--retry", "a/0", "--wait");
  expect(world.hooks("a/0")).toEqual(["config-changed", "upgrade-charm", "config-changed"]);
});

test("a forced upgrade lets a failed install run mended code, and upgrade-charm still runs, once", async () => {
  const world = new World();
  await world.refused(["deploy", charm(world, { hooks: { install: "exit 1" } }), "--wait"]);
  world.forget();
  for (const _ of [1, 2]) await world.refused(refresh(world, {}, "--force-units", "--wait"));
  expect([world.hooks("a/0"), (await world.unit("a/0"))["workflow-state"]]).toEqual([[], "install_error"]);
  await world.ok("resolved", "--retry", "a/0", "--wait");
  expect(world.hooks("a/0")).toEqual([
    "install",
    "config-changed",
    "start",
    "upgrade-charm",
    "config-changed",
  ]);
});

test.each([
  ["--retry", ["upgrade-charm", "config-changed"], "retry_upgrade_charm_hook started"],
  ["--no-retry", ["config-changed"], "retry_upgrade_charm started"],
])("a failed upgrade-charm is left by resolved %s", async (flag, hooks, transition) => {
  const world = await deployed();
  const mend = world.breakHook("a/0", "upgrade-charm");
  await world.refused(refresh(world, {}, "--wait"));
  await world.killDaemon();
  expect((await world.unit("a/0"))["workflow-state"]).toBe("charm_upgrade_error");
  mend();
  world.forget();
  await world.ok("resolved", flag, "a/0", "--wait");
  expect(world.hooks("a/0")).toEqual(hooks);
  expect(await world.transitions("a/0")).toContain(transition);
});

async function conflicted() {
  const world = await deployed({ hooks: { install: "mkdir data; echo rows >data/db; echo x >cache" } });
  const clashing = { files: { data: "file", "cache/x": "" } };
  expect(await world.refused(refresh(world, clashing, "--wait"))).toContain(
    "upgrade failed (the new charm would destroy what hooks have made: cache, data)",
  );
  expect(await world.unit("a/0")).toMatchObject({
    "workflow-state": "charm_upgrade_error",
    "workload-status": { current: "error", message: "upgrade failed" },
  });
  return { world, clashing };
}

test("a conflict names its paths, destroys nothing, and ends when the way is clear and it is resolved", async () => {
  const { world } = await conflicted();
  await world.refused(["resolved", "a/0", "--wait"]);
  expect([world.hooks("a/0"), readFileSync(world.charmFile("a/0", "data/db"), "utf8")]).toEqual([
    [],
    "rows\n",
  ]);
  for (const path of ["data", "cache"]) rmSync(world.charmFile("a/0", path), { recursive: true });
  await world.ok("resolved", "a/0", "--wait");
  expect(world.hooks("a/0")).toEqual(["upgrade-charm", "config-changed"]);
});

test("a forced refresh ends a conflict, by moving the obstacles aside or with a charm that spares them", async () => {
  for (const [again, path] of [
    [true, "data.before-2/db"],
    [false, "data/db"],
  ]) {
    const { world, clashing } = await conflicted();
    await world.ok(...refresh(world, again ? clashing : {}, "--force-units", "--wait"));
    expect(world.hooks("a/0")).toEqual(["upgrade-charm", "config-changed"]);
    expect(readFileSync(world.charmFile("a/0", path), "utf8")).toBe("rows\n");
  }
});

test("an interrupted replacement is redone, and an abandoned charm leaves nothing behind", async () => {
  const world = await deployed({ files: { first: "" } });
  const many = Object.fromEntries(Array.from({ length: 1500 }, (_, index) => [`second/${index}`, ""]));
  // Keeps the second charm from being finished with, however fast its files go in.
  const gate = world.gate("a/0", "upgrade-charm");
  await world.ok(...refresh(world, { files: many }));
  const hasBegun = () => ["../charm.next", "second"].some((path) => existsSync(world.charmFile("a/0", path)));
  await expect.poll(hasBegun, { interval: 1 }).toBe(true);
  await world.killDaemon();
  gate.open();
  await world.ok(...refresh(world, { files: { third: "" } }, "--wait"));
  expect(
    ["first", "second", "third", "../charm.next"].map((path) => existsSync(world.charmFile("a/0", path))),
  ).toEqual([false, false, true, false]);
  expect(world.hooks("a/0").slice(-2)).toEqual(["upgrade-charm", "config-changed"]);
});

test("a forced refresh brings back a charm that has vanished", async () => {
  const world = await deployed();
  renameSync(world.charmFile("a/0"), world.path("lost"));
  await world.ok(...refresh(world, {}, "--force-units", "--wait"));
  expect(world.hooks("a/0")).toEqual(["upgrade-charm", "config-changed"]);
});

test("an upgrade that would orphan a relation or storage, or is of another charm, changes nothing", async () => {
  const world = new World();
  const db = { provides: { server: "sql" }, metadata: { storage: { data: { type: "filesystem" } } } };
  await pair(world, { db });
  await world.ok("relate", "app", "db", "--wait");
  const refusal = (name, more) => world.refused(["refresh", "db", "--path", world.charm(name, more)]);
  expect(await refusal("db", { ...db, provides: { server: "other" } })).toContain(
    "charmer remove-relation db:server app:db",
  );
  expect(await refusal("db", { ...db, metadata: {} })).toContain("charmer detach-storage data/0");
  expect(await refusal("other", db)).toContain('cannot refresh "db" to "other"');
  expect((await world.json("status")).applications.db.charm).toBe("local:db-0");
});

test("a peer endpoint can be dropped only by a lone unit", async () => {
  const world = await deployed({ peers: { ring: "ring" } }, "-n", "2");
  expect(await world.refused(refresh(world, {}))).toContain("first remove all units but one");
  await world.ok("remove-unit", "a/1", "--wait");
  await world.ok(...refresh(world, {}, "--wait"));
  expect((await world.json("status")).applications.a.relations).toBeUndefined();
});

test("config carries over where its type still fits, into another format", async () => {
  const types = (all) => Object.fromEntries(Object.entries(all).map(([name, type]) => [name, { type }]));
  const world = await deployed({
    options: types({ same: "string", digits: "int", wider: "int", other: "string", gone: "string" }),
  });
  await world.ok("set", "a", "same=x", "digits=10", "wider=2", "other=y", "gone=z", "--wait");
  const options = types({
    same: "string",
    digits: "int",
    wider: "float",
    other: "boolean",
    fresh: "boolean",
  });
  const { stderr } = await world.try(
    ...refresh(world, { format: 2, options }, "--config", "fresh=true", "--wait"),
  );
  expect(stderr.match(/(?<=the value of )"\w+"/g)).toEqual(['"gone"', '"other"']);
  expect(await world.exec("a/0", "config-get")).toBe("digits: 10\nfresh: true\nsame: x\nwider: 2.0\n");
});

test("a removal drops an upgrade that has touched nothing, and a forced refresh mends a hook that holds it up", async () => {
  const { world } = await conflicted();
  await world.exec("a/0", "echo 'exit 1' >>hooks/stop");
  expect(await world.refused(["remove-application", "a", "--wait"])).toContain('hook failed: "stop"');
  expect(await world.refused(refresh(world, {}))).toContain("is being removed");
  await world.ok(...refresh(world, {}, "--force-units"));
  await world.ok("resolved", "--retry", "a/0", "--wait");
  expect(world.hooks("a/0")).toEqual(["stop", "stop", "remove"]);
});

test("an action runs only on a unit whose own charm defines it", async () => {
  const dispatch = { files: { dispatch: "#!/bin/sh" } };
  const world = await deployed(dispatch);
  await world.ok("stop-unit", "a/0", "--wait");
  await world.ok(...refresh(world, { ...dispatch, actions: { fresh: "" } }));
  expect(await world.refused(["run", "a/0", "fresh"])).toContain(
    "local:a-0, which does not define the action fresh",
  );
});
