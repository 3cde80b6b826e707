import { expect, test } from "vitest";
import { zip } from "../../support/zip.ts";
import { World } from "../world.ts";

const metadata = (name) => `{name: ${name}, summary: s, description: d}`;
const saying = (text) => `#!/bin/sh\nstatus-set active '${text}'`;
const folder = (path, text) => ({
  [`${path}/metadata.yaml`]: metadata(path.split("/").at(-1)),
  [`${path}/dispatch`]: saying(text),
});
const packed = (name, text) =>
  zip([
    ["metadata.yaml", metadata(name)],
    ["dispatch", saying(text), 0o100755],
  ]);
const says = async (world, unit) => (await world.unit(unit))["workload-status"].message;

test("a name is looked for in each repository in turn, as a folder or a packed charm, and needs no --force", async () => {
  const world = new World();
  world.env.CHARMER_REPOSITORY = `${world.path("one")}:two`;
  world.write({
    ...folder("one/web", "first"),
    ...folder("two/web", "second"),
    "two/db.charm": packed("db", "packed"),
    "two/cache_ubuntu-24.04-amd64.charm": packed("cache", "as charmcraft names it"),
    "stack.yaml": "applications: {store: {charm: 'ch:db', channel: edge, num_units: 1}}",
  });
  await world.ok("deploy", "web", "--channel", "edge");
  await world.ok("deploy", "cache");
  await world.ok("deploy", "./stack.yaml", "--wait");
  expect(await Promise.all(["web/0", "store/0", "cache/0"].map((unit) => says(world, unit)))).toEqual([
    "first",
    "packed",
    "as charmcraft names it",
  ]);

  world.write(folder("one/web", "edited"));
  await world.ok("refresh", "web", "--wait");
  expect(await says(world, "web/0")).toBe("edited");
  expect(await world.refused(["deploy", "absent"])).toContain("cannot reach Charmhub at 127.0.0.1:9");
  world.env.CHARMER_REPOSITORY = "misspelt";
  expect(await world.refused(["deploy", "web", "two"])).toContain("misspelt is not a directory");
});

test("local:NAME is found as it was in 2012, and never on Charmhub", async () => {
  const world = new World();
  world.write({ ...folder("old/precise/mysql", "precise"), ...folder("old/quantal/mysql", "quantal") });
  expect(await world.refused(["deploy", "local:mysql"])).toContain("set CHARMER_REPOSITORY");
  await world.ok("deploy", "--repository", "old", "local:mysql", "one");
  world.env.JUJU_REPOSITORY = "old";
  await world.ok("deploy", "local:quantal/mysql", "two", "--wait");
  expect([await says(world, "one/0"), await says(world, "two/0")]).toEqual(["precise", "quantal"]);
  expect(await world.refused(["deploy", "local:absent"])).toContain(`is not in ${world.path("old")}`);
});
