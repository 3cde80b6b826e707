/** What earlier releases stored. A failure here calls for a migration, and never for a new fixture. */
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { FORMAT } from "../../../src/store/format.ts";
import { ROOT, World } from "../world.ts";

const FIXTURES = join(ROOT, "test/e2e/fixtures");

async function worldFrom(name) {
  const world = new World();
  if (name.endsWith(".backup")) {
    await world.ok("restore", join(FIXTURES, name));
  } else {
    mkdirSync(world.home, { mode: 0o700 });
    execFileSync("tar", ["-xzf", join(FIXTURES, name), "-C", world.home]);
  }
  return world;
}

test.each([
  ["format-1.tar.gz", "side/1"],
  ["format-1.backup", "side/1"],
  ["format-2.tar.gz", "side/0"],
  ["format-2.backup", "side/0"],
  ["format-3.tar.gz", "side/1"],
  ["format-3.backup", "side/1"],
  ["format-4.tar.gz", "side/0"],
  ["format-4.backup", "side/0"],
])("%s opens whole, and its units carry on", async (name, subordinate) => {
  const world = await worldFrom(name);
  expect(await world.refused(["wait"])).toMatch(/app\/0: hook failed: "db-relation-changed"/);
  expect((await world.json("status")).applications.db).toMatchObject({
    exposed: true,
    units: {
      "db/0": {
        leader: true,
        "open-ports": ["5432/tcp"],
        "workload-status": { current: "active", message: "ready" },
        subordinates: { [subordinate]: {} },
      },
      "db/1": {},
    },
  });
  const script = `config-get port; state-get key; leader-get chief; secret-get --label own
    cat "$(resource-get seed)" "$(storage-get -s "$(storage-list)" location)/table"`;
  expect(await world.exec("db/1", script)).toBe("5432\nkept\ndb/0\npassword: charms\nsown\nrows\n");
  expect(await world.ok("show-secret", "login", "--reveal")).toContain("sesame");
  expect(await world.ok("model-config", "hook-timeout")).toMatch(/^1h/);
  expect((await world.json("show-task", "1")).results.rows).toBe("3");
  expect(await world.ok("models")).toContain("other");
  const { number } = (await world.json("history", "db/0")).find(({ hook }) => hook === "install");
  expect((await world.json("history", "db/0", "--show", `${number}`)).output).toBe("installing");

  writeFileSync(world.charmFile("app/0", "mended"), "");
  await world.ok("resolved", "--retry", "app/0");
  await world.ok("add-unit", "db", "--wait");
  expect(
    await world.exec(
      "app/0",
      "relation-get tls db/0; relation-get port db/2",
      "-r",
      "db",
      "--force-remote-unit",
    ),
  ).toBe("True\n5432\n");
});

test.each(["format-4.tar.gz", "format-4.backup"])(
  "the snapshot in %s can be rolled back to",
  async (name) => {
    const world = await worldFrom(name);
    await world.ok("switch", "boxed");
    await world.ok("rollback", "early");
    expect(Object.keys((await world.json("status")).applications)).toEqual(["side"]);
    expect(await world.ok("show-secret", "login", "--reveal")).toContain("saved");
  },
);

test("there is a fixture of the present format", () => {
  expect(readdirSync(FIXTURES)).toContain(`format-${FORMAT}.tar.gz`);
});
