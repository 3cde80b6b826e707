import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { World } from "../world.ts";

const STORAGE = { data: { type: "filesystem" }, logs: { type: "filesystem", multiple: { range: "0-3" } } };
const charm = (world, storage = STORAGE, more = {}) => world.charm("a", { metadata: { storage }, ...more });
const listed = async (world) => (await world.json("storage")).storage ?? {};

test("storage is attached before install and detached before relations end, and its data outlives the unit", async () => {
  const world = new World();
  const hooks = {
    "data-storage-attached": 'echo "$JUJU_UNIT_NAME" >>"$JUJU_STORAGE_LOCATION/owners"',
    "data-storage-detaching": 'echo $(storage-list) $(storage-get kind) >>"$(storage-get location)/owners"',
  };
  await world.ok(
    "deploy",
    charm(world, STORAGE, { hooks, peers: { ring: "ring" } }),
    "--storage",
    "logs=rootfs,1,10G",
    "-n",
    "2",
    "--wait",
  );
  expect(world.hooks("a/0").slice(0, 3)).toEqual([
    "data-storage-attached",
    "logs-storage-attached",
    "install",
  ]);
  const { location } = (await listed(world))["data/0"];
  world.forget();
  expect(await world.ok("remove-unit", "a/0", "--wait")).toContain("- will detach storage data/0");
  expect(world.hooks("a/0")).toEqual([
    "data-storage-detaching",
    "logs-storage-detaching",
    "ring-relation-departed a/1",
    "stop",
    "remove",
  ]);
  expect((await listed(world))["data/0"].status.current).toBe("detached");

  await world.ok("add-unit", "a", "--attach-storage", "data/0", "--wait");
  expect(readFileSync(`${location}/owners`, "utf8")).toBe("a/0\ndata/0 logs/1 filesystem\na/2\n");
  await world.ok("remove-application", "a", "--destroy-storage", "--wait");
  expect([existsSync(location), Object.keys(await listed(world))]).toEqual([false, ["logs/1"]]);
  await world.ok("detach-storage", "logs/1", "--destroy-storage");
  expect(await listed(world)).toEqual({});
});

test("storage is added by operators and by hooks, within the charm's range, and detached and attached again", async () => {
  const world = new World();
  await world.ok("deploy", charm(world), "--wait");
  world.forget();
  await world.ok("add-storage", "a/0", "logs", "--wait");
  await world.exec("a/0", "storage-add logs=2");
  await world.ok("wait");
  expect(await world.exec("a/0", "storage-list logs --format json")).toBe('["logs/1","logs/2","logs/3"]\n');
  expect(await world.refused(["add-storage", "a/0", "logs"])).toContain("at most 3");
  expect(await world.refused(["exec", "-u", "a/0", "storage-add nothing"])).toContain(
    'has no storage "nothing"',
  );
  await world.ok("detach-storage", "logs/2", "--wait");
  expect((await world.try("exec", "-u", "a/0", "storage-get -s logs/2")).code).toBe(2);
  await world.ok("attach-storage", "a/0", "logs/2", "--wait");
  expect(world.hooks("a/0").map((hook) => hook.replace("logs-storage-", ""))).toEqual([
    "attached",
    "attached",
    "attached",
    "detaching",
    "attached",
  ]);
});

test("a failed -detaching keeps the data until it is resolved or forced", async () => {
  const world = new World();
  await world.ok("deploy", charm(world), "--wait");
  const { location } = (await listed(world))["data/0"];
  world.breakHook("a/0", "data-storage-detaching");
  await world.refused(["detach-storage", "data/0", "--destroy-storage", "--wait"]);
  expect([existsSync(location), (await world.unit("a/0"))["workflow-state"]]).toEqual([true, "hook_error"]);
  await world.ok("detach-storage", "data/0", "--force", "--wait");
  expect(existsSync(location)).toBe(false);
});

test("block storage is a file or device that the user names, and is never deleted", async () => {
  const world = new World();
  world.write({ "disk.img": "blocks" });
  const path = charm(world, { disk: { type: "block" } });
  expect(await world.refused(["deploy", path])).toContain("name a device or a file");
  expect(await world.refused(["deploy", path, "--storage", "disk=./absent"])).toContain("no such file");
  expect(await world.refused(["deploy", path, "--storage", "disk=ebs"], 2)).toContain('"ebs" is not a count');
  await world.ok("deploy", path, "--storage", "disk=./disk.img", "--wait");
  expect(JSON.parse(await world.exec("a/0", "storage-get -s disk/0 --format json"))).toEqual({
    kind: "block",
    location: world.path("disk.img"),
  });
  expect(await world.refused(["add-unit", "a", "--storage", "disk=./disk.img"])).toContain(
    "already the storage disk/0",
  );
  await world.ok("remove-unit", "a/0", "--destroy-storage", "--wait");
  expect([world.read("disk.img"), await listed(world)]).toEqual(["blocks", {}]);
});

test("storage that a refresh brings is attached after the upgrade", async () => {
  const world = new World();
  await world.ok("deploy", charm(world, {}), "--wait");
  world.forget();
  await world.ok(
    "refresh",
    "a",
    "--path",
    charm(world, STORAGE, { hooks: { "upgrade-charm": "" } }),
    "--wait",
  );
  expect(world.hooks("a/0")).toEqual(["upgrade-charm", "config-changed", "data-storage-attached"]);
});
