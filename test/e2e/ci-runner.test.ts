import { existsSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readRecords } from "../../src/ci/records/read.ts";
import { CiWorld, script } from "./ci-world.ts";
import { ROOT } from "./world.ts";

const statuses = (world, run) =>
  readRecords(world.path(run, "results.yaml")).map(({ test, status }) => `${test} ${status}`);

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
  expect(world.list(".").filter((name) => name.startsWith("charmer-"))).toEqual([]);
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
  expect(await world.refused(["test"], 2)).toContain("--out");
  expect(existsSync(world.path("run"))).toBe(false);
});

test.each(["kv", "web", "picky", "probe"])("the example charm %s passes its tests", async (charm) => {
  const world = new CiWorld();
  const { code } = await world.try(
    "test",
    join(ROOT, "charms", charm, "tests"),
    "--out",
    "run",
    "--jobs",
    "2",
  );
  const failures = world.list("run").filter((file) => file.endsWith(".FAILED"));
  expect({ code, failures: failures.map((file) => world.read(`run/${file}`)) }).toEqual({
    code: 0,
    failures: [],
  });
  await expect.poll(() => world.processes()).toEqual([]);
});
