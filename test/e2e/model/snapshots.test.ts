/** These tests need no engine, since their models have no machine. Those with machines are in ../containers. */

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { World } from "../world.ts";

async function boxedWorld() {
  const world = new World();
  await world.ok("model-config", "machine-kind=podman");
  return world;
}

/** A subordinate has no unit until it has a principal, and so needs no machine. */
function subordinate(world, name) {
  const requires = { db: "sql", host: { interface: "juju-info", scope: "container" } };
  return world.charm(name, { requires, metadata: { subordinate: true } });
}

test("a model of local machines has no snapshots, and is told what has", async () => {
  const world = new World();
  for (const command of ["snapshot", "rollback"])
    expect(await world.refused([command, "one"])).toContain("--config machine-kind=podman");
  expect(await world.json("snapshots")).toEqual({ snapshots: [] });
});

test("a snapshot's name is checked, and is free again once it has been removed", async () => {
  const world = await boxedWorld();
  for (const name of ["", "a b", "../up", "é", "x".repeat(65)])
    expect(await world.refused(["snapshot", name])).toContain("is not a valid snapshot name");
  expect(await world.refused(["remove-snapshot", "one"])).toContain(
    'snapshot "one" not found; see: charmer snapshots',
  );
  await world.ok("snapshot", "v1.0_A");
  await world.ok("remove-snapshot", "v1.0_A");
  await world.ok("snapshot", "v1.0_A");
  expect(await world.ok("snapshots")).toMatch(/^Name +Created +Machines +Storage\nv1\.0_A +\d{4}-\S+\n$/);
});

test("one can roll back and forth, and each snapshot keeps its charms and seals its secrets", async () => {
  const world = await boxedWorld();
  const library = () => readdirSync(join(world.home, "library"));
  const state = async () => [
    Object.keys((await world.json("status")).applications),
    Object.keys(await world.json("secrets")),
  ];
  await world.ok("snapshot", "empty");
  await world.ok("deploy", subordinate(world, "kept"));
  const [kept] = library();
  await world.ok("add-secret", "login", "password=sesame");
  const full = await state();
  await world.ok("snapshot", "full");
  const store = readFileSync(join(world.home, "store/data.mdb"), "latin1");
  expect(["sesame", btoa("sesame")].filter((each) => store.includes(each))).toEqual([]);

  await world.ok("deploy", subordinate(world, "lost"));
  await world.ok("rollback", "empty");
  expect(await state()).toEqual([[], []]);
  await expect.poll(library).toEqual([kept]);
  await world.killDaemon();
  await world.ok("rollback", "full");
  expect(await state()).toEqual(full);

  await world.ok("rollback", "empty");
  await world.ok("remove-snapshot", "full");
  await expect.poll(library).toEqual([]);
  await world.ok("destroy-model", "default", "--no-prompt");
  await world.ok("add-model", "default");
  expect(await world.json("snapshots")).toEqual({ snapshots: [] });
});

test("a model that is related to another is neither saved nor rolled back", async () => {
  const world = await boxedWorld();
  await world.ok("deploy", subordinate(world, "app"));
  await world.ok("snapshot", "alone");
  await world.ok("add-model", "other");
  await world.ok("deploy", world.charm("db", { provides: { server: "sql" } }));
  await world.ok("offer", "db:server");
  await world.ok("switch", "default");
  await world.ok("relate", "app:db", "other.db", "--wait");
  for (const words of [
    ["snapshot", "two"],
    ["rollback", "alone"],
  ])
    expect(await world.refused(words)).toContain("the model is related to db in another model");
});
