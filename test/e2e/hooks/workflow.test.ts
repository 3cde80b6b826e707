import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { World } from "../world.ts";

const options = { colour: { type: "string", default: "red" } };

test("a unit is installed, configured and started, and on removal stopped and removed", async () => {
  const world = new World();
  await world.ok("deploy", world.charm("a"), "--wait");
  expect(world.hooks("a/0")).toEqual(["install", "config-changed", "start"]);
  expect(await world.unit("a/0")).toMatchObject({
    "workflow-state": "started",
    "workload-status": { current: "unknown" },
    "juju-status": { current: "idle" },
  });

  world.forget();
  await world.ok("remove-unit", "a/0", "--wait");
  expect(world.hooks("a/0")).toEqual(["stop", "remove"]);
  expect(await world.transitions("a/0")).toEqual([
    "install installed",
    "configure installed",
    "start started",
    "stop stopped",
  ]);
  expect(existsSync(join(world.home, "models/default/unit-a-0"))).toBe(false);
  expect(Object.keys((await world.json("status")).machines)).toEqual(["0"]);
});

/** Each error state, how to reach it, and what follows once it is left. */
describe.each([
  {
    state: "install_error",
    hook: "install",
    id: "install",
    to: "installed",
    next: ["config-changed", "start"],
  },
  { state: "configure_error", hook: "config-changed", id: "configure", to: "installed", next: ["start"] },
  { state: "start_error", hook: "start", id: "start", to: "started", next: [] },
  {
    state: "configure_error",
    hook: "config-changed",
    id: "configure",
    to: "started",
    next: [],
    by: ["config", "a", "colour=blue"],
  },
  {
    state: "stop_error",
    hook: "stop",
    id: "stop",
    to: "stopped",
    next: ["remove"],
    by: ["remove-unit", "a/0"],
  },
  { state: "hook_error", hook: "remove", id: "run", to: "stopped", next: [], by: ["remove-unit", "a/0"] },
])("$state on the way to $to", ({ state, hook, id, to, next, by }) => {
  async function failing() {
    const world = new World();
    const deploy = ["deploy", world.charm("a", { options })];
    if (by) await world.ok(...deploy, "--wait");
    const mend = world.breakHook("a/0", hook);
    expect(await world.refused([...(by ?? deploy), "--wait"])).toContain(
      `hook failed: "${hook}" (exit status 7)`,
    );
    expect(await world.unit("a/0")).toMatchObject({
      "workflow-state": state,
      "workload-status": { current: "error", message: `hook failed: "${hook}"` },
      "juju-status": { current: "idle" },
    });
    world.forget();
    return { world, mend };
  }

  test("is left without the hook by resolved", async () => {
    const { world } = await failing();
    expect(await world.ok("resolved", "a/0", "--wait")).toContain(`skipping the ${hook} hook`);
    expect(world.hooks("a/0")).toEqual(next);
    expect(await world.transitions("a/0")).toContain(`retry_${id} ${to}`);
  });

  test("outlasts a restart and a retry that fails, and is left by one that succeeds", async () => {
    const { world, mend } = await failing();
    await world.ok("shutdown");
    await world.refused(["wait"]);
    expect(world.hooks("a/0")).toEqual([]);

    await world.refused(["resolved", "--retry", "a/0", "--wait"]);
    await world.killDaemon();
    await world.refused(["wait"]);
    expect(world.hooks("a/0")).toEqual([hook]);
    expect((await world.unit("a/0"))["workflow-state"]).toBe(state);

    mend();
    await world.ok("resolved", "-r", "a/0", "--wait");
    expect(world.hooks("a/0")).toEqual([hook, hook, ...next]);
    const retries = (await world.transitions("a/0")).filter((each) => each.startsWith("retry"));
    expect(retries).toEqual([`retry_${id}_hook ${state}`, `retry_${id}_hook ${to}`]);
  });
});

test("wait shows the failed hook, its output, the unit's charm and what to type", async () => {
  const world = new World();
  world.breakHook("a/0", "install");
  const { stdout } = await world.try("deploy", world.charm("a"), "--wait");
  for (const part of [
    'a/0: hook failed: "install" (exit status 7)',
    "| told to fail",
    "charmer resolved --retry a/0",
    join(world.home, "models/default/unit-a-0/charm"),
    "--force-units",
  ]) {
    expect(stdout).toContain(part);
  }
  expect(await world.ok("status")).toMatch(/a\/0\* +error +idle +install_error .* hook failed: "install"/);
});

test("changes made while a unit is in error get their hooks afterwards, even when the hook is skipped", async () => {
  const world = new World();
  await world.ok("deploy", world.charm("a", { options }), "--wait");
  const mend = world.breakHook("a/0", "config-changed");
  await world.refused(["config", "a", "colour=blue", "--wait"]);
  world.forget();
  await world.refused(["config", "a", "colour=green", "--wait"]);
  expect(world.hooks("a/0")).toEqual([]);
  mend();
  await world.ok("resolved", "a/0", "--wait");
  expect(world.hooks("a/0")).toEqual(["config-changed"]);
});

test("a request is durable, refuses a different one, and never applies to a later failure", async () => {
  const world = new World();
  world.breakHook("a/0", "install");
  await world.refused(["deploy", world.charm("a"), "--wait"]);
  const gate = world.gate("b/0", "install");
  await world.ok("deploy", world.charm("b"));
  await gate.reached();

  await world.ok("resolved", "--retry", "a/0");
  await world.ok("resolved", "--retry", "a/0");
  expect(await world.refused(["resolved", "a/0"])).toContain(
    "a request to retry the install hook of a/0 is already pending",
  );
  await world.killDaemon();
  gate.open();
  await world.refused(["wait"]);
  expect(world.hooks("a/0")).toEqual(["install", "install"]);
});

test("resolved refuses a unit with no error, and --all takes every one that has", async () => {
  const world = new World();
  for (const unit of ["a/0", "a/2"]) world.breakHook(unit, "start");
  await world.refused(["deploy", world.charm("a"), "-n", "3", "--wait"]);
  expect(await world.refused(["resolved", "a/0", "a/1"])).toContain('unit "a/1" is not in an error state');
  expect((await world.unit("a/0"))["workflow-state"]).toBe("start_error");
  await world.refused(["resolved", "a/0", "--all"], 2);
  await world.ok("resolved", "--all", "--no-retry", "--wait");
  expect(await world.refused(["resolved", "--all"])).toContain("no unit is in an error state");
});

test("changes that pile up collapse into one hook, and the same value fires none", async () => {
  const world = new World();
  const gate = world.gate("a/0", "start");
  await world.ok("deploy", world.charm("a", { options }));
  await gate.reached();
  world.forget();
  for (const colour of ["blue", "green"]) await world.ok("config", "a", `colour=${colour}`);
  gate.open();
  await world.ok("wait");
  await world.ok("config", "a", "colour=green", "--wait");
  expect(world.hooks("a/0")).toEqual(["config-changed"]);
});

test("a charm with no hooks starts without the lock, and one that has vanished is an error", async () => {
  const world = new World();
  const gate = world.gate("a/0", "install");
  await world.ok("deploy", world.charm("a"));
  await gate.reached();
  const bare = world.charm("bare", { options });
  rmSync(join(bare, "hooks"), { recursive: true });
  await world.ok("deploy", bare);
  await expect.poll(async () => (await world.unit("bare/0"))["workflow-state"]).toBe("started");
  expect(await world.refused(["wait", "--timeout", "1ms"], 3)).toContain(
    "still busy: a/0 (running install hook)",
  );
  gate.open();

  rmSync(join(world.home, "models/default/unit-bare-0/charm"), { recursive: true });
  expect(await world.refused(["config", "bare", "colour=blue", "--wait"])).toContain(
    "charm missing from disk",
  );
});
