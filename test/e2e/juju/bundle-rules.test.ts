/** Overlays, placement, export and comparison, as Juju has them. */

import { expect, test } from "vitest";
import { World } from "../world.ts";

function withCharms() {
  const world = new World();
  const storage = Object.fromEntries(
    ["data", "logs"].map((name) => [name, { type: "filesystem", multiple: { range: "0-" } }]),
  );
  const options = {
    title: { type: "string", default: "Hi" },
    ratio: { type: "float" },
    port: { type: "int" },
  };
  world.charm("db", { provides: { server: "sql", admin: "http" }, options, metadata: { storage } });
  world.charm("app", { requires: { db: "sql" } });
  const deploy = (text, ...flags) => {
    world.write({ "B.YAML": text });
    return world.try("deploy", "B.YAML", ...flags);
  };
  return { world, deploy };
}

const DB =
  "applications: {db: {charm: ./charms/db, num_units: 1, to: [new], options: {port: 1}, storage: {data: 2}}}\n";
const overlay = (text) => `${DB}---\napplications: {db: ${text}}`;
const storageNames = async (world) =>
  Object.keys((await world.json("storage")).storage ?? {}).map((id) => id.split("/")[0]);

test("exposed-endpoints are applied, and nothing that would open them further is let pass", async () => {
  const { world, deploy } = withCharms();
  const limited = "exposed-endpoints: {admin: {expose-to-cidrs: [10.0.0.0/24]}}";
  for (const [text, message] of [
    [`{expose: true, ${limited}}`, 'has both "expose: true" and "exposed-endpoints"'],
    ["{exposed-endpoints: {admin: {expose-to-spaces: [dmz]}}}", "charmer has no spaces"],
    ["{exposed-endpoints: {admin: {expose-to-cidr: [10.0.0.0/24]}}}", "there is no such key"],
  ])
    expect(await deploy(overlay(text))).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect((await deploy(overlay(`{${limited}}`))).stdout).toContain("expose db:admin to 10.0.0.0/24");
  expect((await world.json("status")).applications.db["exposed-endpoints"]).toEqual({
    admin: { "expose-to-cidrs": ["10.0.0.0/24"] },
  });
  expect((await deploy(overlay(`{${limited}}`))).stderr).toContain("No changes");
});

test.each([
  ["{storage: {logs: 1}}", [], ["data", "data", "logs"], "1"],
  ["{storage: {data: }, options: {title: T}}", [], [], "1"],
  ["{storage: , options: , to: }", [], [], ""],
  ["{options: {}}", ["--storage", "db:data=lxd,3,1G"], ["data", "data", "data"], ""],
])(
  "the overlay %s %j merges maps by key, and clears what has no value",
  async (text, flags, storage, port) => {
    const { world, deploy } = withCharms();
    expect(await deploy(overlay(text), ...flags)).toMatchObject({ code: 0 });
    expect([await storageNames(world), await world.ok("config", "db", "port")]).toEqual([
      storage,
      `${port}\n`,
    ]);
  },
);

test.each([[[]], [["--map-machines", "0=1,1=2,2=3"]]])(
  "a unit that was removed comes back on the vacant machine %j",
  async (flags) => {
    const { world, deploy } = withCharms();
    await world.ok("add-machine", "-n", "3");
    const placed = (name) => `${name}: {charm: ./charms/${name}, num_units: 3, to: [0, 1, 2]}`;
    const bundle = `applications: {${placed("app")}, ${placed("db")}}\nmachines: {0: , 1: , 2: }`;
    const machinesOf = async (name) =>
      Object.values((await world.json("status")).applications[name].units)
        .map(({ machine }) => machine)
        .sort();
    await deploy(bundle, ...flags);
    for (const unit of ["app/0", "app/2", "db/1"]) {
      await world.ok("remove-unit", unit, "--wait");
      expect((await deploy(bundle, ...flags)).stdout).toMatch(
        /^Executing changes:\n- add unit \S+ to machine \d\n$/,
      );
      expect([new Set(await machinesOf("app")).size, await machinesOf("app")]).toEqual([
        3,
        await machinesOf("db"),
      ]);
    }
  },
);

test("nothing in a bundle is dropped in silence", async () => {
  const { deploy } = withCharms();
  const { code, stderr } = await deploy(
    "description: d\nrelation: []\napplications: {db: {charm: ./charms/db, num-units: 1, option: {}, colour: red, bindings: {a: b}}}",
  );
  expect([code, stderr.match(/(?<=WARNING B.YAML: ).*/g)]).toEqual([
    0,
    [
      'relation: this key is ignored; did you mean "relations"?',
      '"bindings" means nothing to charmer, and is ignored',
      "applications.db.colour: this key is ignored",
      'applications.db.num-units: this key is ignored; did you mean "num_units"?',
      'applications.db.option: this key is ignored; did you mean "options"?',
    ],
  ]);
  expect((await deploy(DB, "--storage", "data=3")).stderr).toContain("APPLICATION:STORAGE=COUNT");
});

test("an exported bundle deploys to the same model, and diff-bundle tells what has changed since", async () => {
  const { world } = withCharms();
  await world.ok(
    "deploy",
    "./charms/db",
    "-n",
    "2",
    "--storage",
    "logs=2",
    "--trust",
    "--constraints",
    "mem=1G",
    ...["title=1.10", "ratio=2.0"].flatMap((each) => ["--config", each]),
  );
  await world.ok("deploy", "./charms/app", "--to", "2");
  await world.ok("relate", "app", "db");
  await world.ok("expose", "app");
  await world.ok("expose", "db", "--endpoints", "admin", "--to-cidrs", "10.0.0.0/8");
  const exported = await world.ok("export-bundle");
  world.write({ "out.yaml": exported });
  expect([
    await world.json("diff-bundle", "out.yaml"),
    (await world.try("deploy", "out.yaml")).stderr,
  ]).toEqual([{}, "No changes to apply.\n"]);

  await world.ok("add-model", "copy");
  await world.ok("deploy", "out.yaml", "--trust", "--wait");
  // The machines are numbered in the order in which the bundle needs them.
  expect((await world.ok("export-bundle")).replace(/"[12]"/g, "N")).toBe(exported.replace(/"[12]"/g, "N"));
  const { applications } = await world.json("status");
  expect(applications.app.units["app/0"].machine).toBe(applications.db.units["db/1"].machine);

  await world.ok("switch", "default");
  await world.ok("config", "db", "port=1", "title=Hi");
  await world.ok("add-unit", "db");
  await world.ok("remove-application", "app", "--wait");
  expect(await world.json("diff-bundle", "out.yaml")).toEqual({
    applications: {
      app: { missing: "model" },
      db: {
        num_units: { bundle: 2, model: 3 },
        options: { port: { bundle: null, model: 1 }, title: { bundle: "1.10", model: "Hi" } },
      },
    },
    machines: { 3: { missing: "bundle" } },
    relations: { "bundle-additions": [["app:db", "db:server"]] },
  });
});
