/** The real daemon and real hooks, with the clock and the host's boot in the test's hands. */
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { homeFrom } from "../../../src/base/home.ts";
import { startDaemon } from "../../../src/daemon/daemon.ts";
import { DaemonLog } from "../../../src/daemon/log/daemon-log.ts";
import { manualClock } from "../../simulation/doubles.ts";
import { Host } from "../hosts.ts";
import { ROOT, World } from "../world.ts";

const [SECOND, MINUTE] = [1000, 60_000];

async function clockedWorld(flags = {}) {
  const world = new World();
  const clock = manualClock();
  const home = homeFrom(world.env);
  let daemon = null;
  const stop = () => {
    daemon?.stop(0);
    clock.advance(0);
    return daemon?.stopped;
  };
  const boot = async (id) => {
    await stop();
    daemon = await startDaemon({
      home,
      assets: join(ROOT, "dist"),
      daemonLog: new DaemonLog(home.logs),
      environment: world.env,
      clock,
      boot: id,
      flags,
    });
  };
  /** The hooks that a/0 runs as this much time passes. */
  const pass = async (ms) => {
    world.forget();
    clock.advance(ms);
    await world.settle();
    return world.hooks("a/0");
  };
  onTestFinished(stop);
  await boot("first");
  return { world, boot, pass, clock };
}

test("update-status runs every five minutes, give or take a fifth, and a new interval counts at once", async () => {
  const { world, pass } = await clockedWorld();
  await world.ok("deploy", world.charm("a", { hooks: { "update-status": "" } }), "--wait");
  expect([await pass(3.9 * MINUTE), await pass(2.2 * MINUTE), await pass(60 * MINUTE)]).toEqual([
    [],
    ["update-status"],
    ["update-status"],
  ]);
  await world.ok("model-config", "update-status-hook-interval=10s");
  expect([await pass(7 * SECOND), await pass(6 * SECOND)]).toEqual([[], ["update-status"]]);
  await world.ok("stop-unit", "a/0", "--wait");
  expect(await pass(MINUTE)).toEqual([]);
  await world.ok("start-unit", "a/0", "--wait");
  expect(world.hooks("a/0")).toEqual(["start"]);
});

test("collect-metrics records what the charm declares, durably, even if it then fails", async () => {
  const { world, pass, boot } = await clockedWorld();
  const files = { "metrics.yaml": "metrics: {juju-units: , users: {type: gauge, description: d}}" };
  const collect = `add-metric -l zone=b,a=1 users=$(cat "$TMPDIR/users")
    for bad in users=-1 users=x other=1 juju-units=2; do add-metric $bad 2>>"$TMPDIR/refused" || true; done
    [ "$(cat "$TMPDIR/users")" = 1 ]`;
  world.write({ users: "1" });
  await world.ok("deploy", world.charm("a", { files, hooks: { "collect-metrics": collect } }), "--wait");
  expect((await world.try("exec", "-u", "a/0", "add-metric users=1")).stderr).toContain(
    "metrics not allowed in this context",
  );
  expect(await pass(7 * MINUTE)).toEqual(["collect-metrics"]);
  expect(world.read("refused")).toMatch(
    /invalid value.*\n.*invalid value.*\n.*not defined.*\n.*reserved prefix/,
  );
  world.write({ users: "2.5" });
  await pass(7 * MINUTE);
  await boot("first");
  expect(await world.json("metrics", "a")).toMatchObject([
    { unit: "a/0", metric: "juju-units", value: "1" },
    { unit: "a/0", metric: "users", value: "2.5", labels: { a: "1", zone: "b" } },
  ]);
  expect((await world.json("metrics", "--history")).map(({ value }) => value)).toEqual(["1", "1", "2.5"]);
});

test("automatic retries are off until asked for, then back off, and resolved starts them afresh", async () => {
  const { world, pass } = await clockedWorld();
  const mend = world.breakHook("a/0", "start");
  await world.refused(["deploy", world.charm("a"), "--wait"]);
  await world.ok("model-config", "automatically-retry-hooks=true");
  for (const delay of [5, 10, 20]) {
    expect([await pass(0.85 * delay * SECOND), await pass(0.3 * delay * SECOND)]).toEqual([[], ["start"]]);
  }
  await world.refused(["resolved", "--retry", "a/0", "--wait"]);
  expect(await pass(6 * SECOND)).toEqual(["start"]);
  await world.ok("model-config", "--reset", "automatically-retry-hooks");
  expect(await pass(60 * MINUTE)).toEqual([]);
  mend();
  await world.ok("model-config", "automatically-retry-hooks=true");
  await world.ok("wait");
});

test("hook-timeout ends a hook, even one that hung before it was set, and that is an error", async () => {
  const { world, clock } = await clockedWorld();
  const gate = world.gate("a/0", "install");
  await world.ok("deploy", world.charm("a"));
  await gate.reached();
  await world.ok("model-config", "hook-timeout=1m");
  clock.advance(MINUTE);
  expect(await world.refused(["wait"])).toContain(
    'hook failed: "install" (it ran past the hook-timeout of 60s)',
  );
});

test("a change of hook-timeout holds for the hook that is running, and counts from its start", async () => {
  const { world, clock } = await clockedWorld();
  await world.ok("model-config", "hook-timeout=4s");
  const [install, start] = [world.gate("a/0", "install"), world.gate("a/0", "start")];
  await world.ok("deploy", world.charm("a"));
  await install.reached();
  await world.ok("model-config", "hook-timeout=0");
  clock.advance(MINUTE);
  await world.ok("model-config", "hook-timeout=1h");
  install.open();
  await start.reached();
  clock.advance(2 * SECOND);
  await world.ok("model-config", "hook-timeout=1s");
  expect(await world.refused(["wait"])).toMatch(/"start" \(it ran past the hook-timeout of 1s\)/);
});

test.each([-60, 60])(
  "update-status and retries keep their intervals when the clock is set by %i minutes",
  async (minutes) => {
    const { world, pass, clock } = await clockedWorld();
    await world.ok("model-config", "automatically-retry-hooks=true");
    const mend = world.breakHook("a/0", "start");
    await world.refused(["deploy", world.charm("a", { hooks: { "update-status": "" } }), "--wait"]);
    mend();
    clock.set(minutes * MINUTE);
    expect([await pass(4 * SECOND), await pass(2 * SECOND)]).toEqual([[], ["start"]]);
    clock.set(minutes * MINUTE);
    expect([await pass(3.5 * MINUTE), await pass(2.5 * MINUTE)]).toEqual([[], ["update-status"]]);
  },
);

test("start runs again after the host reboots, but not after the daemon restarts or on a stopped unit", async () => {
  const { world, boot } = await clockedWorld();
  await world.ok("deploy", world.charm("a"), "-n", "2");
  await world.ok("stop-unit", "a/1", "--wait");
  world.forget();
  for (const id of ["first", "second", "second"]) {
    await boot(id);
    await world.ok("wait");
  }
  expect([world.hooks("a/0"), world.hooks("a/1")]).toEqual([["start"], []]);
});

test("juju-reboot shows in status until the reboot, and runs only the command that the model names", async () => {
  const { world, boot } = await clockedWorld();
  await world.ok("deploy", world.charm("a", { hooks: { install: "juju-reboot" } }), "--wait");
  expect(await world.unit("a/0")).toMatchObject({ "workflow-state": "started", "reboot-requested": true });
  expect(await world.ok("status")).toContain("(reboot requested)");
  await boot("second");
  await world.ok("wait");
  expect(await world.unit("a/0")).not.toHaveProperty("reboot-requested");

  await world.ok("model-config", 'reboot-command=echo now >>"$TMPDIR/reboots"');
  await world.try("exec", "-u", "a/0", "juju-reboot; false");
  await world.exec("a/0", "juju-reboot");
  await world.ok("wait");
  expect(world.read("reboots")).toBe("now\n");
});

test.each(["a reboot", "start-unit"])(
  "juju-reboot --now ends its hook, drops its writes, and reruns it after %s",
  async (way) => {
    const { world, boot } = await clockedWorld();
    const install =
      '[ -e again ] || { touch again; state-set k=v; juju-reboot --now; echo "a/0 too far" >>"$TMPDIR/trace"; }';
    await world.ok("deploy", world.charm("a", { hooks: { install } }));
    await expect.poll(async () => (await world.unit("a/0"))["juju-status"].current).toBe("rebooting");
    expect(await world.exec("a/0", "state-get k")).toBe("");
    await (way === "a reboot" ? boot("second") : world.ok("start-unit", "a/0"));
    await world.ok("wait");
    expect(world.hooks("a/0")).toEqual(["install", "install", "config-changed", "start"]);
  },
);

test("a secret's manager is told to rotate it and that it has expired, and is reminded until it acts", async () => {
  const { world, pass } = await clockedWorld();
  const when = (script) => `if [ -e "$TMPDIR/act" ]; then ${script}; fi`;
  const hooks = {
    "secret-rotate": when('secret-set "$JUJU_SECRET_ID" word=$RANDOM$RANDOM'),
    "secret-expired": when('secret-remove "$JUJU_SECRET_ID" --revision "$JUJU_SECRET_REVISION"'),
  };
  await world.ok("deploy", world.charm("a", { hooks }), "-n", "2", "--wait");
  await world.exec("a/0", "secret-add --rotate hourly word=a; secret-add --expire 58m word=b");
  const both = ["secret-expired", "secret-rotate"];
  expect([await pass(57 * MINUTE), await pass(3 * MINUTE), await pass(4 * MINUTE)]).toEqual([[], both, []]);
  world.write({ act: "" });
  expect([await pass(MINUTE), await pass(59 * MINUTE), await pass(MINUTE), world.hooks("a/1")]).toEqual([
    both,
    [],
    ["secret-rotate"],
    [],
  ]);
});

test("a join command expires after fifteen minutes", async () => {
  const { world, clock } = await clockedWorld({ listen: "127.0.0.1:0" });
  const [early, late] = (await world.ok("add-machine", "--remote", "-n", "2")).match(/\S+$/gm);
  clock.advance(14 * MINUTE);
  await new Host().start("agent", "--join", early);
  clock.advance(MINUTE);
  expect(await new Host().refused(["agent", "--join", late])).toMatch(/the join command has expired/);
});
