import { expect, test } from "vitest";
import { CHARMER, isRunning, run, World } from "../world.ts";

/** Starts three servers: a plain one, one that keeps nothing of its hook, and one that ignores SIGTERM if told to. */
const SERVERS = `pids="$TMPDIR/$JUJU_MODEL_NAME-\${JUJU_UNIT_NAME/\\//-}"
  sleep 600 & echo $! >>"$pids"
  (cd /; setsid env -i TMPDIR="$TMPDIR" sleep 600 & echo $! >>"$pids") &>/dev/null
  (if [ -e "$TMPDIR/stubborn" ]; then trap '' TERM; fi; sleep 600 & echo $! >>"$pids") &>/dev/null`;

function serving(world) {
  const running = (unit, model = "default") =>
    world
      .read(`${model}-${unit.replace("/", "-")}`)
      .trim()
      .split("\n")
      .map(Number)
      .filter(isRunning).length;
  return { charm: world.charm("a", { hooks: { start: SERVERS } }), running };
}

test("a local machine takes its processes with it, and no others", async () => {
  const world = new World();
  const { charm, running } = serving(world);
  await world.ok("deploy", charm, "-n", "4", "--to", "new,new,2,0", "--wait");
  await world.ok("add-model", "other", "--no-switch");
  await world.ok("deploy", "-m", "other", charm, "--wait");
  const operator = run("sleep", ["600"], { env: world.env, cwd: world.charmFile("a/0") });
  const all = () => [...["a/0", "a/1", "a/2", "a/3"].map((unit) => running(unit)), running("a/0", "other")];

  await world.ok("remove-unit", "a/0", "a/1", "--wait");
  expect([all(), Object.keys((await world.json("status")).machines)]).toEqual([
    [0, 3, 3, 3, 3],
    ["0", "2"],
  ]);
  await world.ok("destroy-model", "default", "--no-prompt");
  expect([all(), isRunning(operator.child.pid)]).toEqual([[0, 0, 0, 3, 3], true]);
});

test("a machine that was asked for keeps its processes until it is removed, those of exec too", async () => {
  const world = new World();
  const { charm, running } = serving(world);
  await world.ok("add-machine");
  await world.ok("deploy", charm, "--to", "1", "--wait");
  const own = Number(await world.ok("exec", "--machine", "1", "sleep 600 &>/dev/null & echo $!"));
  await world.ok("remove-application", "a", "--wait");
  expect([running("a/0"), isRunning(own)]).toEqual([3, true]);
  await world.ok("remove-machine", "1");
  expect([running("a/0"), isRunning(own)]).toEqual([0, false]);
});

test("a daemon that is killed while it ends a machine's processes finishes that when it is back", async () => {
  const world = new World();
  const { charm, running } = serving(world);
  world.write({ stubborn: "" });
  await world.ok("deploy", charm, "--wait");
  await world.ok("remove-application", "a");
  await expect.poll(() => running("a/0")).toBeLessThan(2);
  await world.killDaemon();
  await world.ok("wait");
  expect([running("a/0"), Object.keys((await world.json("status")).machines)]).toEqual([0, ["0"]]);
});

test("a daemon that a workload has started outlives that workload's machine, and so do other machines", async () => {
  const world = new World();
  const { charm, running } = serving(world);
  const caller = `(until [ -e "$TMPDIR/go" ]; do sleep 0.02; done; '${CHARMER}' status; touch "$TMPDIR/done"; exec sleep 600) &>/dev/null &`;
  await world.ok("deploy", world.charm("caller", { hooks: { start: caller } }), "--wait");
  await world.ok("shutdown");
  world.write({ go: "" });
  await expect.poll(() => world.read("done")).toBe("");
  const daemon = world.daemonPid();
  await world.ok("deploy", charm, "--wait");
  await world.ok("remove-application", "caller", "--wait");
  expect([running("a/0"), isRunning(daemon)]).toEqual([3, true]);
});
