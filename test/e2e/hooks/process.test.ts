import { chmodSync, readdirSync, readFileSync, readlinkSync, rmSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { isRunning, World } from "../world.ts";

test("a hook that leaves a child running ends at once, and the child can go on printing after a shutdown", async () => {
  const world = new World();
  const chatter = '(while :; do echo out; echo err >&2; echo >>"$TMPDIR/ticks"; sleep 0.01; done) &';
  await world.ok(
    "deploy",
    world.charm("a", { hooks: { start: `sleep 600 & echo $! >"$TMPDIR/pid"; ${chatter}` } }),
    "--wait",
  );
  expect(await world.ok("lock")).toBe("The hook lock is free.\n");
  await world.ok("shutdown");
  const ticks = world.read("ticks").length;
  await expect.poll(() => world.read("ticks").length).toBeGreaterThan(ticks + 3);
  expect(isRunning(Number(world.read("pid")))).toBe(true);
});

test("writing to /dev/stdout and /dev/stderr works, and loses no earlier output", async () => {
  const world = new World();
  const install = "echo one; echo two >/dev/stdout; echo three >&2; echo four >/dev/stderr; printf five";
  await world.ok("deploy", world.charm("a", { hooks: { install } }), "--wait");
  const log = await world.ok("debug-log", "--replay");
  const lines = (level) =>
    Array.from(
      log.matchAll(new RegExp(`^unit-a-0: [\\d:]{8} ${level} unit.a/0.install (.*)`, "gm")),
      (match) => match[1],
    );
  expect([lines("DEBUG"), lines("WARNING")]).toEqual([
    ["one", "two", "five"],
    ["three", "four"],
  ]);
});

test.each([
  ["in lines", "yes | head -c 1000000000"],
  ["in one line", "head -c 1000000000 /dev/zero | tr '\\0' x"],
])("a gigabyte of output %s leaves a bounded log, and its end is kept", async (_, flood) => {
  const world = new World();
  const { stdout } = await world.try(
    "deploy",
    world.charm("a", { hooks: { install: `${flood}; echo the end; exit 1` } }),
    "--timeout",
    "100s",
  );
  expect(stdout).toContain("the end");
  expect(stdout.length).toBeLessThan(10_000);
  expect(statSync(join(world.home, "logs/charmer.log")).size).toBeLessThan(2 * 2 ** 20);
  expect(await world.ok("debug-log")).toMatch(/\d+ more bytes of output were not logged/);
});

test("a hook gets a clean environment, its own name, its charm's directory and no descriptor of the store", async () => {
  const world = new World({ env: { OPERATOR_DISPATCH: "1", HOME: "/somewhere" } });
  const charm = world.charm("a", { format: 2, hooks: { all: 'echo "$0" >"$TMPDIR/argv0"' } });
  rmSync(join(charm, "hooks/install"));
  symlinkSync("all", join(charm, "hooks/install"));
  const gate = world.gate("a/0", "install");
  await world.ok("deploy", charm);
  const { env, pid } = await gate.reached();
  const directory = join(world.home, "models/default/unit-a-0/charm");
  expect(env).toMatchObject({
    CHARM_DIR: directory,
    PWD: directory,
    HOME: "/somewhere",
    JUJU_UNIT_NAME: "a/0",
    ENSEMBLE_UNIT_NAME: "a/0",
    JUJU_CLIENT_ID: env.JUJU_CONTEXT_ID,
    JUJU_DISPATCH_PATH: "hooks/install",
    JUJU_MACHINE_ID: "1",
    _JUJU_CHARM_FORMAT: "2",
  });
  for (const name of ["OPERATOR_DISPATCH", "CHARMER_ADDRESS", "JUJU_RELATION", "ENSEMBLE_RELATION"])
    expect(env).not.toHaveProperty(name);
  const open = readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`));
  expect([open[0], open.filter((path) => path.includes("/store/"))]).toEqual(["/dev/null", []]);
  expect((await world.unit("a/0"))["workload-status"]).toMatchObject({
    current: "maintenance",
    message: "installing charm software",
  });
  gate.open();
  await world.ok("wait");
  expect(world.read("argv0")).toBe(`${directory}/hooks/install\n`);
  expect(readFileSync(join(directory, "revision"), "utf8")).toBe("0\n");
});

test("dispatch runs for every hook, in place of hooks/", async () => {
  const world = new World();
  const dispatch = '#!/bin/sh\necho "$JUJU_DISPATCH_PATH" >>"$TMPDIR/dispatched"\n';
  await world.ok("deploy", world.charm("a", { files: { dispatch } }), "--wait");
  expect(world.read("dispatched")).toBe(
    "hooks/install\nhooks/leader-elected\nhooks/config-changed\nhooks/start\n",
  );
  expect(world.hooks("a/0")).toEqual([]);
});

test("a hook that cannot start says why, and one that only lacks its execute bit is repaired", async () => {
  const world = new World();
  const cases = {
    "no-shebang": [{ "hooks/install": "true\n" }, "hooks/install does not start with a #! line"],
    crlf: [{ "hooks/install": "#!/bin/sh\r\ntrue\r\n" }, "hooks/install has Windows (CRLF) line ends"],
    bom: [{ "hooks/install": "\uFEFF#!/bin/sh\n" }, "hooks/install starts with a byte order mark"],
    lost: [
      { "hooks/install": "#!/no/such\n" },
      'hooks/install names the interpreter "/no/such", which does not exist',
    ],
    plain: [{ dispatch: "true\n" }, "dispatch is not executable"],
  };
  for (const [name, [files]] of Object.entries(cases)) await world.ok("deploy", world.charm(name, { files }));
  const repaired = world.charm("repaired");
  chmodSync(join(repaired, "hooks/install"), 0o644);
  await world.ok("deploy", repaired);
  const { stdout } = await world.try("wait");
  for (const [name, [, cause]] of Object.entries(cases))
    expect(stdout).toContain(`${name}/0: hook failed: "install" (${cause}`);
  expect(world.hooks("repaired/0")).toContain("install");
});

test.each([
  ["SEGV", 1],
  ["KILL", 2],
])("a hook that keeps dying of SIG%s is in error after %i runs", async (signal, runs) => {
  const world = new World();
  const charm = world.charm("a", { hooks: { install: `ulimit -c 0; kill -${signal} $$` } });
  expect(await world.refused(["deploy", charm, "--wait"])).toContain(`killed by SIG${signal}`);
  expect(world.hooks("a/0")).toHaveLength(runs);
});

test("a charm's text cannot drive the terminal", async () => {
  const world = new World();
  const start = String.raw`status-set active $'\e[2Jgone\r'; printf '\e]0;title\a'; juju-log $'%s\e[31m'`;
  await world.ok("deploy", world.charm("a", { hooks: { start } }), "--wait");
  const shown = (await world.ok("status")) + (await world.ok("debug-log"));
  expect(shown).toContain(String.raw`\u001b[2Jgone\u000d`);
  expect(shown).toContain(String.raw`%s\u001b[31m`);
  expect(shown.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
});

test("a hook whose launcher is killed is ended and run again", async () => {
  const world = new World();
  const gate = world.gate("a/0", "install");
  await world.ok("deploy", world.charm("a"));
  const { pid } = await gate.reached();
  const launcher = Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
  expect(launcher).not.toBe(world.daemonPid());
  process.kill(launcher, "SIGKILL");
  await gate.reached();
  await expect.poll(() => isRunning(pid)).toBe(false);
  gate.open();
  await world.ok("wait");
  expect(world.hooks("a/0")).toEqual(["install", "install", "config-changed", "start"]);
});
