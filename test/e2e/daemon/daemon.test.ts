import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { WebSocket } from "ws";
import { openLmdb } from "../../../src/store/lmdb/lmdb.ts";
import { testNeeding } from "../../support/needs.ts";
import { CHARMER, isRunning, ROOT, run, World } from "../world.ts";

test("racing commands start one daemon, whose home and socket are its owner's alone", async () => {
  const world = new World();
  mkdirSync(world.home, { mode: 0o755 });
  const reports = await Promise.all(Array.from({ length: 6 }, () => world.json("doctor")));
  for (const report of reports) expect(report.daemon.detail).toContain(`pid ${world.daemonPid()}`);
  const launcher = Number(
    readFileSync(`/proc/${world.daemonPid()}/task/${world.daemonPid()}/children`, "utf8"),
  );
  await expect.poll(() => new Set(world.processes())).toEqual(new Set([world.daemonPid(), launcher]));
  expect([world.home, join(world.home, "api.sock")].map((path) => statSync(path).mode & 0o777)).toEqual([
    0o700, 0o600,
  ]);
});

test("racing deploys, which each spawn a daemon before they know that they need one, share one", async () => {
  const world = new World();
  const charm = world.charm("app");
  await Promise.all(["a", "b", "c", "d"].map((name) => world.ok("deploy", charm, name, "--wait")));
  expect(Object.keys((await world.json("status")).applications)).toEqual(["a", "b", "c", "d"]);
  await world.ok("shutdown");
  await expect.poll(() => world.processes()).toEqual([]);
});

test.each([
  [["deploy", "--help"], 0],
  [["deploy"], 2],
  [["add-model", "--nonsense"], 2],
])("%j leaves neither a daemon nor a home", async (args, code) => {
  const world = new World();
  expect((await world.try(...args)).code).toBe(code);
  await expect.poll(() => world.processes()).toEqual([]);
  expect(existsSync(world.home)).toBe(false);
});

test("a command that is short of descriptors fails, and never signals its caller's process group", async () => {
  const world = new World();
  // Which limit makes just the daemon's spawn fail depends on Node, so each is tried until one lets a daemon start.
  const script = `for limit in $(seq 17 40); do
    (ulimit -c 0; ulimit -n $limit; exec "$0" add-model m); [ -e "$CHARMER_HOME" ] && break; done; echo survived`;
  const { stdout, stderr } = await run("sh", ["-c", script, CHARMER], { env: world.env, detached: true });
  expect(stdout).toContain("survived");
  expect(stderr).toContain("ERROR cannot start the daemon: too many open files");
});

test("a home that cannot be found gets an error from add-model, and does not keep deploy from giving help", async () => {
  const world = new World({ env: { CHARMER_HOME: "relative" } });
  const inDeletedDirectory = (...args) =>
    run("sh", ["-c", 'cd "$(mktemp -d)" && rmdir "$PWD" && exec "$@"', "sh", CHARMER, ...args], world);
  expect(await inDeletedDirectory("deploy", "--help")).toMatchObject({ code: 0, stderr: "" });
  expect(await inDeletedDirectory("add-model", "m")).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^ERROR .*\n$/),
  });
});

test("a daemon on hold touches nothing, and exits when its command has gone", async () => {
  const world = new World();
  const daemon = spawn(process.execPath, [join(ROOT, "dist/daemon.cjs"), "deploy", "--early"], {
    env: world.env,
    stdio: ["ignore", "ignore", "inherit", "pipe"],
  });
  const exit = once(daemon, "exit");
  // It is on hold once it sleeps in a system call on descriptor 3.
  await expect.poll(() => readFileSync(`/proc/${daemon.pid}/syscall`, "utf8")).toMatch(/^\d+ 0x3 /);
  daemon.stdio[3].destroy();
  expect([await exit, existsSync(world.home)]).toEqual([[1, null], false]);
});

testNeeding("a C compiler and glibc", "command -v cc && getconf GNU_LIBC_VERSION")(
  "a deploy goes on when a job for Node's thread pool has woken no thread",
  async () => {
    const world = new World();
    const [library, source] = [world.path("lose-wake-up.so"), join(import.meta.dirname, "lose-wake-up.c")];
    execFileSync("cc", ["-shared", "-fPIC", "-o", library, source, "-ldl"]);
    Object.assign(world.env, { LD_PRELOAD: library, LOST_WAKE_UPS: world.path("lost") });
    await world.ok("deploy", world.charm("a"), "--wait");
    expect(world.read("lost")).toBe(`${world.daemonPid()}\n`);
  },
);

test("shutdown leaves workloads running, and the next command carries on with no hook run again", async () => {
  const world = new World();
  await world.ok(
    "deploy",
    world.charm("a", {
      hooks: { start: 'sleep 600 >/dev/null 2>&1 & echo $! >"$TMPDIR/pid"; status-set active up' },
    }),
    "--wait",
  );
  const daemon = world.daemonPid();
  await world.ok("shutdown");
  expect(existsSync(join(world.home, "daemon.pid"))).toBe(false);
  expect([isRunning(daemon), isRunning(Number(world.read("pid")))]).toEqual([false, true]);
  expect((await world.try("shutdown")).stderr).toBe("no daemon is running\n");

  world.forget();
  await world.ok("wait");
  expect(world.hooks("a/0")).toEqual([]);
  expect((await world.unit("a/0"))["workload-status"].message).toBe("up");
});

test("shutdown lets a running hook finish", async () => {
  const world = new World();
  const gate = world.gate("a/0", "install");
  await world.ok("deploy", world.charm("a"));
  await gate.reached();
  const shutdown = world.try("shutdown", "--timeout", "1h");
  await expect.poll(() => shutdown.soFar.stderr).toContain("a/0 (running install hook)");
  gate.open();
  await shutdown;
  expect(world.hooks("a/0")).toEqual(["install"]);
  await world.ok("wait");
  expect(world.hooks("a/0")).toEqual(["install", "config-changed", "start"]);
});

test("a hook that shutdown had to end runs again, however often that happens", async () => {
  const world = new World();
  const gate = world.gate("a/0", "install");
  await world.ok("deploy", world.charm("a"));
  for (let round = 0; round < 3; round++) {
    const { pid } = await gate.reached();
    await world.ok("shutdown", "--timeout", "0s");
    expect(isRunning(pid)).toBe(false);
    await world.ok("status");
  }
  gate.open();
  await world.ok("wait");
});

test("a hook cut short by a crash is ended and rerun, without its writes; cut short twice, it is an error", async () => {
  const world = new World();
  const gate = world.gate("a/0", "start");
  await world.ok(
    "deploy",
    world.charm("a", { hooks: { install: 'sleep 600 >/dev/null 2>&1 & echo $! >"$TMPDIR/pid"' } }),
  );
  const first = await gate.reached();
  await first.out("open-port 80");
  await world.killDaemon();
  await world.ok("status");
  const second = await gate.reached();
  expect([isRunning(first.pid), await second.out("opened-ports")]).toEqual([false, ""]);

  await world.killDaemon();
  expect(await world.refused(["wait"])).toContain('hook failed: "start" (it was cut short 2 times running)');
  expect([isRunning(second.pid), isRunning(Number(world.read("pid")))]).toEqual([false, true]);
  gate.open();
  await world.ok("resolved", "--retry", "a/0", "--wait");
});

test("the daemon runs in the foreground, refuses a second, and stops on SIGTERM", async () => {
  const world = new World();
  const daemon = world.try("daemon");
  await expect.poll(() => daemon.soFar.stderr).toContain("started in");
  expect(await world.refused(["daemon"])).toContain(
    `a daemon is already running in ${world.home} (pid ${daemon.child.pid})`,
  );
  await world.ok("deploy", world.charm("a"), "--wait");
  daemon.child.kill("SIGTERM");
  expect(await daemon).toMatchObject({ code: 0, stderr: expect.stringContaining("ran the start hook") });
});

test("the daemon stops when its home is deleted", async () => {
  const world = new World();
  await world.ok("status");
  const pid = world.daemonPid();
  rmSync(world.home, { recursive: true, maxRetries: 5 });
  await expect.poll(() => isRunning(pid)).toBe(false);
});

test.each([
  [{ env: { CHARMER_ADDRESS: "nowhere" } }, 'CHARMER_ADDRESS must be an IP address, not "nowhere"'],
  [{ env: { CHARMER_SHIM: "go" } }, "CHARMER_SHIM must be c or node"],
  [{ env: { CHARMER_LOCK_DIR: "/dev/null/lock" } }, "cannot use /dev/null/lock for the hook lock"],
  [{ home: "trace/home" }, "as CHARMER_HOME: not a directory"],
  [{ home: "a:b" }, "a colon is a separator"],
])("a daemon that cannot start says why: %j", async (settings, cause) => {
  expect(await new World(settings).refused(["status"])).toContain(cause);
});

test("a store of a newer format is refused and left untouched", async () => {
  const world = new World();
  const store = openLmdb(join(world.home, "store"));
  await store.commit([["format", 99]]);
  await store.close();
  const data = () => readFileSync(join(world.home, "store/data.mdb"));
  const before = data();
  expect(await world.refused(["status"])).toContain("it has format 99");
  expect(data().equals(before)).toBe(true);
});

test("the API checks every request, and carries on after a bad one", async () => {
  const world = new World();
  await world.ok("status");
  const socket = new WebSocket(`ws+unix:${join(world.home, "api.sock")}`);
  await once(socket, "open");
  const ask = async (text) => {
    socket.send(text);
    return JSON.parse((await once(socket, "message"))[0]);
  };
  const call = (method, params) => ask(JSON.stringify({ id: 1, method, params }));
  expect(await ask("{")).toEqual({ id: null, error: { kind: "usage", message: "the request is not JSON" } });
  expect((await call("constructor", {})).error.message).toBe('there is no API method "constructor"');
  expect((await call("addUnits", { application: "a", count: "1", to: [] })).error.message).toContain(
    "addUnits.count",
  );
  expect((await call("addUnits", { application: "a", count: 1, to: [] })).error.kind).toBe("not-found");
  expect((await call("status", {})).result.applications).toEqual([]);
  socket.terminate();
});
