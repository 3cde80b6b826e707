import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { connect } from "charmer";
import { expect, onTestFinished, test, vi } from "vitest";
import { isRunning, ROOT, run, World } from "../world.ts";

/** A client that has started its own daemon, which ends with the world. */
async function connected(world) {
  for (const [name, value] of Object.entries(world.env)) vi.stubEnv(name, value);
  vi.stubEnv("CHARMER_HOME", world.path("not-this-one"));
  const charmer = await connect({ home: world.home }).finally(() => vi.unstubAllEnvs());
  onTestFinished(() => charmer.close());
  return charmer;
}

test("the example in the manual passes, and leaves nothing running", async () => {
  const world = new World();
  await world.ok("init", "hello");
  const [, example] = /```ts\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/client.md"), "utf8"));
  world.write({ "hello.test.ts": example, "package.json": '{"type": "module"}' });
  mkdirSync(world.path("node_modules"));
  symlinkSync(ROOT, world.path("node_modules/charmer"));
  symlinkSync(join(ROOT, "node_modules/vitest"), world.path("node_modules/vitest"));
  const options = { cwd: world.directory, env: { ...world.env, NO_COLOR: "1" } };
  const { code, stdout, stderr } = await run(join(ROOT, "node_modules/.bin/vitest"), ["run"], options);
  expect(code, stdout + stderr).toBe(0);
  expect(stdout).toMatch(/Tests +1 passed/);
  await expect.poll(() => world.processes()).toEqual([]);
});

test("it deploys, relates, configures, runs and removes, and values keep their types", async () => {
  const world = new World();
  const charmer = await connected(world);
  const options = {
    text: { type: "string" },
    ratio: { type: "float", default: 0.5 },
    on: { type: "boolean" },
  };
  const actions = { echo: 'action-set got="$(action-get --format json)"; echo said' };
  const app = world.charm("app", { format: "modern", requires: { db: "sql" }, options, actions });
  expect(await charmer.deploy(app, { config: { text: "@1.10\n", ratio: 1e-7 } })).toBe("app");
  await charmer.deploy(world.charm("db", { provides: { server: "sql" } }), {
    application: "pg",
    numUnits: 2,
  });
  await charmer.relate("app", "pg");
  expect(await charmer.addUnit("pg")).toEqual(["pg/2"]);
  await charmer.removeUnit("pg/1");
  expect((await charmer.wait()).applications.pg.units).toEqual(["pg/0", "pg/2"]);

  expect(await charmer.config("app")).toEqual({ text: "@1.10\n", ratio: 1e-7 });
  await charmer.config("app", { text: "no", ratio: null, on: false });
  expect(await charmer.config("app")).toEqual({ text: "no", ratio: 0.5, on: false });

  const params = { list: [1, "2"], word: "yes" };
  expect(await charmer.run("app/leader", "echo", params)).toEqual({
    results: { got: JSON.stringify(params) },
    stdout: "said\n",
    stderr: "",
  });
  expect((await charmer.exec("app/0", "relation-ids db")).stdout).toBe("db:0\n");

  await charmer.removeRelation("app", "pg");
  await charmer.removeApplication("pg");
  expect(Object.keys((await charmer.wait()).units)).toEqual(["app/0"]);
  const pid = world.daemonPid();
  await charmer.shutdown();
  await expect.poll(() => isRunning(pid)).toBe(false);
});

test("whatever goes wrong rejects with its cause", async () => {
  const world = new World();
  const charmer = await connected(world);
  await expect(charmer.deploy(world.path("absent"))).rejects.toThrow("no charm was found");
  const gate = world.gate("a/0", "start");
  world.breakHook("a/0", "start");
  await charmer.deploy(world.charm("a"));
  await gate.reached();
  await expect(charmer.wait({ timeoutMs: 1 })).rejects.toThrow(/timed out.*a\/0 \(running start/);
  gate.open();
  await expect(charmer.wait()).rejects.toThrow('a/0: hook failed: "start" (exit status 7)\ntold to fail');
  expect((await charmer.status()).units["a/0"]).toMatchObject({
    status: "error",
    failures: [{ hook: "start" }],
  });

  await charmer.deploy(world.charm("b", { actions: { sulk: "action-fail never" } }));
  await expect(charmer.run("b/0", "sulk")).rejects.toThrow("the action sulk on b/0 failed: never");
  await expect(charmer.exec("b/0", "echo why >&2; exit 3")).rejects.toThrow("exit status 3\nwhy");
});

test("an option that a method does not have gets a warning", async () => {
  const world = new World();
  const script = `require("charmer").connect().then((charmer) => charmer.wait({ timeout: 5 }).finally(charmer.close))`;
  expect(await run(process.execPath, ["-e", script], { env: world.env, cwd: ROOT })).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('the option "timeout" is ignored; the options are timeoutMs'),
  });
});

test("the package exports connect alone, and loads neither zod nor lmdb", async () => {
  const script = `console.log(JSON.stringify([Object.keys(require("charmer")), Object.keys(require.cache)]))`;
  const [names, files] = JSON.parse((await run(process.execPath, ["-e", script], { cwd: ROOT })).stdout);
  expect(names).toEqual(["connect"]);
  for (const file of files) expect(readFileSync(file, "utf8")).not.toMatch(/node_modules\/zod|"lmdb"\)/);
});
