import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CHARMER, run, World } from "../world.ts";

const names = async (world) => (await world.json("models")).models.map((model) => model["short-name"]);

test("models are apart, and a command means the one of -m, JUJU_MODEL or switch, in that order", async () => {
  const world = new World();
  const charm = world.charm("a", { hooks: { start: 'juju-log "in $JUJU_MODEL_NAME"' } });
  await world.ok("deploy", charm, "--wait");
  await world.ok("add-model", "dev");
  await world.ok("deploy", charm, "-n", "2", "--wait");
  await world.ok("shutdown");
  const units = async (env, ...flags) => {
    const { stdout } = await run(CHARMER, ["status", "--format", "json", ...flags], {
      env: { ...world.env, ...env },
    });
    return Object.keys(JSON.parse(stdout).applications.a.units).length;
  };
  expect([
    await units(),
    await units({ JUJU_MODEL: "default" }),
    await units({ JUJU_MODEL: "default" }, "-m", "dev"),
  ]).toEqual([2, 1, 2]);
  expect((await world.ok("debug-log", "--replay")).match(/in (dev|default)$/gm)).toEqual([
    "in dev",
    "in dev",
  ]);
  expect((await world.try("switch", "default")).stderr).toBe("charmer:admin/dev -> charmer:admin/default\n");
  expect([await world.ok("switch"), await names(world)]).toEqual([
    "charmer:admin/default\n",
    ["default", "dev"],
  ]);

  expect(await world.refused(["status", "-m", "prod"])).toContain(
    'model "prod" not found; choose from: default, dev',
  );
  expect(await world.refused(["add-model", "dev"])).toContain("already exists");
  expect(await world.refused(["add-model", "../x"])).toContain("not a valid model name");
  expect(await world.refused(["add-model", "x", "--config", "hook-timeout=soon"])).toContain(
    "hook-timeout takes",
  );
  expect(await names(world)).toEqual(["default", "dev"]);
});

test("destroying a model asks first, needs to be told about storage, runs the teardown and leaves nothing", async () => {
  const world = new World();
  await world.ok("add-model", "dev");
  const hooks = { "data-storage-attached": 'echo rows >"$JUJU_STORAGE_LOCATION/db"' };
  await world.ok(
    "deploy",
    world.charm("a", { metadata: { storage: { data: { type: "filesystem" } } }, hooks }),
    "--wait",
  );
  await world.ok("add-secret", "s", "word=x");
  expect(await world.refused(["destroy-model", "dev", "--destroy-storage"])).toContain("left as it is");
  expect(await world.refused(["destroy-model", "dev", "--no-prompt"])).toContain("--release-storage");
  world.forget();
  const { stderr } = await run(CHARMER, ["destroy-model", "dev", "--release-storage"], {
    env: world.env,
    input: "dev\n",
  });
  expect(world.hooks("a/0")).toEqual(["data-storage-detaching", "stop", "remove"]);
  expect(readFileSync(join(/kept in (.*)/.exec(stderr)[1], "data-0/db"), "utf8")).toBe("rows\n");
  expect([existsSync(join(world.home, "models/dev")), await world.ok("switch")]).toEqual([
    false,
    "charmer:admin/default\n",
  ]);

  await world.ok("add-model", "dev");
  expect([await world.json("secrets"), await world.json("history"), await world.json("storage")]).toEqual([
    {},
    [],
    {},
  ]);
});

test("a destruction that a failed hook holds up says so, and goes on by itself after a crash", async () => {
  const world = new World();
  const charm = world.charm("a");
  await world.ok("deploy", charm, "--wait");
  world.breakHook("a/0", "stop");
  expect(await world.refused(["destroy-model", "default", "--no-prompt"])).toContain('hook failed: "stop"');
  expect(await world.refused(["deploy", charm, "b"])).toContain("being destroyed");
  await world.killDaemon();
  await world.ok("resolved", "a/0");
  await expect.poll(() => names(world)).toEqual([]);
  await world.ok("shutdown");
  expect(await names(world)).toEqual([]);
});
