import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, World } from "../world.ts";

const BUNDLE = `
applications:
  app: {charm: ./db/../app, num_units: 3, to: [db/1, "0", new], expose: true, options: {version: 1.10, motd: "include-file://motd"}}
  db: {charm: ./db, num_units: 2, to: [0, new]}
machines: {"0": {}}
relations: [["app:db", db]]
`;

function withCharms(bundle = BUNDLE) {
  const world = new World();
  world.charm("db", { provides: { server: "sql" } });
  world.charm("app", {
    requires: { db: "sql" },
    options: { version: { type: "string" }, motd: { type: "string" } },
  });
  world.write({ "charms/bundle.yaml": bundle, "charms/motd": "hello" });
  return world;
}

async function machines(world) {
  const units = Object.values((await world.json("status")).applications).flatMap((each) =>
    Object.entries(each.units),
  );
  return Object.fromEntries(units.map(([name, { machine }]) => [name, machine]));
}

test("a bundle is deployed as its dry run said, and a second run changes nothing", async () => {
  const world = withCharms();
  const plan = await world.ok("deploy", "./charms/bundle.yaml", "--dry-run");
  expect(await machines(world)).toEqual({});
  expect((await world.ok("deploy", "./charms/bundle.yaml", "--wait")).split("\n").slice(1)).toEqual(
    plan.split("\n").slice(1),
  );
  expect(await machines(world)).toEqual({
    "db/0": "1",
    "db/1": "2",
    "app/0": "2",
    "app/1": "1",
    "app/2": "3",
  });
  expect(await world.exec("app/0", "config-get version; config-get motd; relation-list -r 0")).toBe(
    "1.10\nhello\ndb/0\ndb/1\n",
  );
  world.forget();
  expect(await world.try("deploy", "./charms", "--wait")).toEqual({
    code: 0,
    stdout: "",
    stderr: "No changes to apply.\n",
  });
  expect(world.read("trace")).toBe("");
});

test("a later run makes only what is missing or changed, and overlays change and remove applications", async () => {
  const world = withCharms();
  await world.ok("deploy", "./charms/bundle.yaml", "--map-machines", "existing", "--wait");
  expect((await machines(world))["db/0"]).toBe("0");
  await world.ok("remove-relation", "app", "db", "--wait");
  world.write({
    "charms/db/new": "",
    "more.yaml": "applications: {db: {num_units: 3}, app: {options: {version: 2}}}",
    "less.yaml": "applications: {app: }",
  });
  expect(await world.ok("deploy", "./charms/bundle.yaml", "--overlay", "more.yaml")).toBe(
    "Executing changes:\n- set option version of app\n- upgrade db to local:db-1\n- add unit db/2 to new machine 3\n- add relation db:server app:db\n",
  );
  await world.ok("add-model", "other");
  await world.ok("deploy", "./charms/bundle.yaml", "--overlay", "less.yaml");
  expect(Object.keys(await machines(world))).toEqual(["db/0", "db/1"]);
});

test("a bundle with a fault anywhere changes nothing, and the fault is named", async () => {
  const world = withCharms();
  for (const [from, to, complaint] of [
    ["app:db", "app:other", 'no endpoint "app:other"'],
    ["./db,", "postgresql,", "db: cannot reach Charmhub"],
    ["version:", "nothing:", 'unknown option "nothing"'],
    ["to: [0, new]", "to: [app/0, app/0]", "depend on each other"],
    ["db/1", "db/2", "which the bundle does not have"],
    ['"0": {}', '"0": {}, "1": {}', 'no unit is placed on machine "1"'],
    ["num_units: 2", "num_units: 1", '2 places in "to" for 1 units'],
    ["expose:", "trust:", "add: --trust"],
  ]) {
    world.write({ "charms/bundle.yaml": BUNDLE.replace(from, to) });
    expect(await world.refused(["deploy", "./charms/bundle.yaml"])).toContain(complaint);
  }
  expect(await world.refused(["deploy", "./charms/bundle.yaml", "-n", "2"], 2)).toContain(
    "--num-units is not for bundles",
  );
  expect(await machines(world)).toEqual({});
});

test("the example bundle settles, with every unit active", async () => {
  const world = new World();
  await world.ok("deploy", join(ROOT, "charms/bundle.yaml"), "--timeout", "100s");
  await world.ok("model-config", "update-status-hook-interval=500ms");
  await expect
    .poll(() => world.ok("status", "--format", "summary"))
    .toBe("4 machines, 3 applications, 4 units: 4 active\n");
});
