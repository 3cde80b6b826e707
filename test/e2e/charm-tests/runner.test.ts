import { chmodSync, existsSync, readFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readRecords } from "../../../src/charm-tests/records/read-records.ts";
import { CHARMER, ROOT, run } from "../world.ts";
import { CiWorld, script } from "./test-world.ts";

const statuses = (world, out) =>
  readRecords(world.path(out, "results.yaml")).map(({ test, status }) => `${test} ${status}`);

const leftovers = (world) => world.list(".").filter((name) => name.startsWith("charmer-"));

test("each executable gets an output file and a record, and one failure fails the run", async () => {
  const world = new CiWorld();
  world.write({
    "tests/good one": script("echo out; echo err >/dev/stderr; charmer --version"),
    "tests/bad": script("echo oops; exit 3"),
    "tests/crlf": "#!/bin/sh\r\n",
    "tests/helper.sh": "exit 1",
    "tests/bad~": script("exit 1"),
    "tests/data/nested": script("exit 1"),
  });
  expect(await world.try("test", "--out", "runs/7")).toMatchObject({
    code: 1,
    stdout: "1 passed, 2 failed\n",
    stderr: expect.stringContaining("ERROR 2 tests failed; see runs/7/bad.out.FAILED\n"),
  });
  expect(world.list("runs/7")).toEqual(["bad.out.FAILED", "crlf.out.FAILED", "good one.out", "results.yaml"]);
  expect(world.read("runs/7/good one.out")).toBe(`out\nerr\n${await world.ok("--version")}`);
  expect(world.read("runs/7/bad.out.FAILED")).toMatch(/^oops\n\n==== FAILED: exit status 3 ====\n/);
  expect(world.read("runs/7/crlf.out.FAILED")).toContain("check its #! line");
  expect(statuses(world, "runs/7")).toEqual(["bad F", "crlf F", "good one P"]);
  expect(readRecords(world.path("runs/7/results.yaml"))[0]).toMatchObject({
    build: "7",
    machine: hostname(),
    seconds: expect.any(Number),
    started: expect.any(Number),
  });

  world.write({ "tests/bad": script("true"), "tests/crlf": script("true") });
  await world.ok("test", "--out", "runs/7");
  expect(world.list("runs/7")).toEqual(["bad.out", "crlf.out", "good one.out", "results.yaml"]);
});

test("a failure gets the status and the log, then stop hooks run and nothing is left", async () => {
  const world = new CiWorld();
  world.write({
    "app/metadata.yaml": "{name: app, summary: s, description: d}",
    "app/hooks/start": script("juju-log the workload is up; setsid sleep 600 >/dev/null 2>&1 &"),
    "app/hooks/stop": script(`touch '${world.path("stopped")}'`),
    "tests/t": script('echo "$CHARMER_HOME" >home-used; sleep 600 & charmer deploy ./app --wait; exit 1'),
  });
  await world.refused(["test", "--out", "run"]);
  expect(world.read("run/t.out.FAILED")).toMatch(
    /charmer status.*app\/0.*charmer debug-log.*the workload is up/s,
  );
  expect(existsSync(world.path("stopped"))).toBe(true);
  expect([existsSync(world.read("home-used").trim()), existsSync(world.home)]).toEqual([false, false]);
  await expect.poll(() => world.processes()).toEqual([]);
  expect(leftovers(world)).toEqual([]);
});

test("--jobs runs tests side by side, in different homes", async () => {
  const world = new CiWorld();
  const meet = (other) =>
    script(`echo "$CHARMER_HOME"; touch "$0.here"; until [ -e tests/${other}.here ]; do sleep 0.02; done`);
  world.write({ "tests/a": meet("b"), "tests/b": meet("a") });
  expect(await world.ok("test", "--out", "run", "--jobs", "2")).toBe("2 passed, 0 failed\n");
  expect(world.read("run/a.out")).not.toBe(world.read("run/b.out"));
});

test("a test that overruns is killed, even if it then exits 0", async () => {
  const world = new CiWorld();
  world.write({ "tests/slow": script("trap 'exit 0' TERM; sleep 600 & wait") });
  await world.refused(["test", "--out", "run", "--timeout", "200ms"]);
  expect(world.read("run/slow.out.FAILED")).toContain("timed out after 0.2s");
  expect(statuses(world, "run")).toEqual(["slow K"]);
  expect(world.processes()).toEqual([]);
});

test("an interrupt ends the running test, keeps its output and starts no other", async () => {
  const world = new CiWorld();
  world.write({ "tests/a": script("echo begun; touch begun; sleep 600"), "tests/b": script("true") });
  const running = world.try("test", "--out", "run");
  await world.appears("begun");
  running.child.kill("SIGINT");
  expect(await running).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("ERROR interrupted by SIGINT"),
  });
  expect(statuses(world, "run")).toEqual(["a A"]);
  expect(world.read("run/a.out.FAILED")).toMatch(/^begun\n/);
  expect(world.processes()).toEqual([]);
});

test("with --history the tests that failed most often run first", async () => {
  const world = new CiWorld();
  world.write({
    ...Object.fromEntries(["a", "b", "c"].map((name) => [`tests/${name}`, script("true")])),
    "runs/1/b.out.FAILED": "",
    "runs/1/c.out.FAILED": "",
    "runs/2/c.out.FAILED": "",
    "runs/project/sample.xml": "<testsuite>cut short",
    "junit.xml": '<testsuite><testcase name="b"><failure/></testcase></testsuite>',
  });
  await world.ok("test", "--out", "runs/3", "--history");
  expect(statuses(world, "runs/3")).toEqual(["c P", "b P", "a P"]);
  await world.ok("test", "--out", "runs/4", "--history", "junit.xml");
  expect(statuses(world, "runs/4")).toEqual(["b P", "a P", "c P"]);
});

test("having no tests to run is an error, not a pass", async () => {
  const world = new CiWorld();
  expect(await world.refused(["test", "--out", "run"])).toContain("cannot read the tests in tests");
  world.write({ "tests/forgot-chmod": "true" });
  expect(await world.refused(["test", "--out", "run"])).toContain("chmod +x");
  expect(await world.refused(["test"])).toContain("chmod +x");
  expect(await world.refused(["test", "--history"], 2)).toContain("--out");
  expect(leftovers(world)).toEqual([]);
  expect(existsSync(world.path("run"))).toBe(false);
});

test("a charm's tests run from its root, and without --out only a failed run leaves results", async () => {
  const world = new CiWorld();
  world.write({
    "app/metadata.yaml": "{name: app, summary: s, description: d}",
    "app/dispatch": script("exit 1"),
    "app/tests/t": script("test -e metadata.yaml"),
    "untested/charmcraft.yaml": "name: untested",
    "untested/dispatch": script("true"),
  });
  const passed = { code: 0, stdout: "1 passed, 0 failed\n" };
  expect(await world.try("test", "app")).toMatchObject(passed);
  expect(await run(CHARMER, ["test"], { cwd: world.path("app"), env: world.env })).toMatchObject(passed);
  expect(await world.refused(["test", "untested"])).toContain("cannot read the tests in untested/tests");
  expect(leftovers(world)).toEqual([]);

  world.write({ "app/tests/t": script("echo the reason; exit 1") });
  const [, output] = (await world.refused(["test", "app"])).split("; see ");
  expect(readFileSync(output, "utf8")).toContain("the reason");
  expect(world.list("app")).toEqual(["dispatch", "metadata.yaml", "tests"]);
});

test("a script that is not run for want of its mode is named", async () => {
  const world = new CiWorld();
  world.write({ "tests/a": script("true"), "tests/b": script("false"), "tests/common.sh": script("") });
  for (const name of ["b", "common.sh"]) chmodSync(world.path("tests", name), 0o644);
  expect((await world.try("test")).stderr.match(/^WARNING .* is not run/gm)).toEqual([
    "WARNING tests/b is not run",
  ]);
});

test("a failed run exits 1 even if nothing reads its output", async () => {
  const world = new CiWorld();
  world.write({ "tests/t": script("exit 1") });
  const running = world.try("test", "--out", "run");
  running.child.stdout.destroy();
  expect((await running).code).toBe(1);
});

test("a test that takes long is named while it runs", async () => {
  const world = new CiWorld();
  world.write({ "tests/slow": script("until [ -e go ]; do sleep 0.1; done") });
  const running = world.try("test", "--out", "run");
  await expect
    .poll(() => running.soFar.stderr)
    .toContain("waiting for slow, whose output is in run/slow.running");
  world.write({ go: "" });
  expect((await running).code).toBe(0);
});

test("a clean-up that cannot run the stop hooks says so", async () => {
  const world = new CiWorld();
  world.write({ "tests/t": script('touch "$CHARMER_HOME"') });
  expect((await world.try("test")).stderr).toContain(
    "WARNING t: its stop hooks may not have run: charmer models:",
  );
});

test("after SIGKILL the test is recorded as aborted, stop hooks run in every model, and nothing is left", async () => {
  const world = new CiWorld();
  world.write({
    "app/metadata.yaml": "{name: app, summary: s, description: d}",
    "app/hooks/start": script("setsid sleep 600 >/dev/null 2>&1 &"),
    "app/hooks/stop": script(`touch '${world.path("stopped")}'`),
    "run/t.out": "an earlier pass",
    "tests/t": script(
      "charmer add-model other && charmer deploy ./app --wait && charmer switch default && touch begun && sleep 600",
    ),
  });
  const running = world.try("test", "--out", "run");
  await world.appears("begun");
  running.child.kill("SIGKILL");
  await expect.poll(() => leftovers(world)).toEqual([]);
  await expect.poll(() => world.processes()).toEqual([]);
  expect(world.list("run")).toEqual(["results.yaml", "t.out.FAILED"]);
  expect(statuses(world, "run")).toEqual(["t A"]);
  expect(existsSync(world.path("stopped"))).toBe(true);
});

test.each(["kv", "web", "picky", "probe"])("the example charm %s passes its tests", async (charm) => {
  const world = new CiWorld();
  const { code } = await world.try("test", join(ROOT, "charms", charm), "--out", "run", "--jobs", "2");
  const failures = world.list("run").filter((file) => file.endsWith(".FAILED"));
  expect({ code, failures: failures.map((file) => world.read(`run/${file}`)) }).toEqual({
    code: 0,
    failures: [],
  });
  await expect.poll(() => world.processes()).toEqual([]);
});
