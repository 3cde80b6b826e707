import { existsSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { record, stream } from "../../charm-tests/samples.ts";
import { CHARMER, run, World } from "../world.ts";

const RESULTS = stream({
  steady: { a: "PP", b: "PP" },
  local: { a: "PF", b: "PP" },
  broken: { a: "FF", b: "FS" },
});

test("the matrix prints the classes as JSON or a table, or the tests by most failures", async () => {
  const world = new World();
  world.write({ "r.yaml": RESULTS });
  expect(await world.json("matrix", "r.yaml")).toEqual({
    builds: ["1", "2"],
    platforms: ["a", "b"],
    tests: [
      { name: "broken", class: "always-failing", failures: 3, runs: 3 },
      {
        name: "local",
        class: "intermittent-with-pattern",
        pattern: "one-platform",
        platform: "a",
        failures: 1,
        runs: 4,
      },
      { name: "steady", class: "never-failing", failures: 0, runs: 4 },
    ],
  });
  expect(await world.ok("matrix", "r.yaml")).toMatch(/^local +1 +4 +intermittent, only on a$/m);
  expect(await world.ok("matrix", "r.yaml", "--order")).toBe("broken\nlocal\nsteady\n");
  expect(existsSync(world.home)).toBe(false);
});

test("repeated results are counted, listed or refused", async () => {
  const world = new World();
  world.write({ "a.yaml": stream({ t: { m: "FF" } }), "b.yaml": stream({ t: { m: "PP" } }) });
  const args = ["matrix", "a.yaml", "b.yaml", "-o", "page.html"];
  const repeat = (line, build) =>
    `b.yaml: line ${line}: "t" on m in build ${build} already has a result (a.yaml: line ${line})`;

  expect(await world.refused([...args, "--repeats", "exit"])).toBe(`ERROR ${repeat(2, 1)}`);
  expect(existsSync(world.path("page.html"))).toBe(false);
  expect(await world.try(...args)).toEqual({
    code: 0,
    stdout: "",
    stderr: "WARNING 2 repeated results, decided by --keep last; list with --repeats warn\n",
  });
  expect((await world.try(...args, "--repeats", "warn")).stderr).toBe(
    `WARNING ${repeat(2, 1)}\nWARNING ${repeat(9, 2)}\n`,
  );
  expect((await world.json(...args, "--keep", "pessimistic")).tests[0].class).toBe("always-failing");
});

test("bad input gets one line, and leaves the page and the records as they were", async () => {
  const world = new World();
  world.write({
    "r.yaml": RESULTS,
    "bad.yaml": record(1, "m", "t", ""),
    "empty.yaml": "",
    "page.html": "old",
  });
  const refusal = (file) => world.refused(["matrix", file, "-o", "page.html"]);
  expect(await refusal("bad.yaml")).toBe("ERROR bad.yaml: line 2: runStatus: it is empty");
  expect(await refusal("gone.yaml")).toBe("ERROR cannot read gone.yaml: no such file or directory");
  expect(await refusal("empty.yaml")).toBe("ERROR there are no test results in empty.yaml");
  expect(await world.refused(["matrix", "-o", "r.yaml", "empty.yaml"], 2)).toContain("-o report.html");
  expect([world.read("page.html"), world.read("r.yaml")]).toEqual(["old", RESULTS]);
  expect(await world.refused(["waterfall", "gone"])).toBe(
    "ERROR cannot read gone: no such file or directory",
  );
});

test("the waterfall's links start from wherever the page is written", async () => {
  const world = new World();
  world.write({ "site/runs/1/t.out": "" });
  symlinkSync("site", world.path("alias"));
  const linksIn = (page) => page.match(/href="[^#"]*\.out"/g);
  const redirected = async (directory, page) => {
    await run("sh", ["-c", '"$0" waterfall "$1" >"$2"', CHARMER, directory, page], {
      cwd: world.directory,
      env: world.env,
    });
    return linksIn(world.read(page));
  };
  expect(linksIn(await world.ok("waterfall", world.path("site/runs")))).toEqual(['href="site/runs/1/t.out"']);
  expect(await redirected("site/runs", "site/runs/index.html")).toEqual(['href="1/t.out"']);
  expect(await redirected("alias/runs", "alias/index.html")).toEqual(['href="runs/1/t.out"']);
});

test("the config file holds the policies for repeats, and a flag overrides it", async () => {
  const world = new World();
  world.write({
    "r.yaml": record(1, "m", "t", "F") + record(1, "m", "t", "P"),
    "c.yaml": "{repeats: exit, keep: pessimistic}",
  });
  const args = ["matrix", "r.yaml", "--config", "c.yaml"];
  expect(await world.refused(args)).toContain("already has a result");
  expect(await world.ok(...args, "--repeats", "count")).toContain("always failing");
  expect(await world.ok(...args, "--repeats", "count", "--keep", "last")).toContain("never failing");
});

test("the waterfall shows the tests in reports, and says what it could not draw", async () => {
  const world = new World();
  world.write({
    "runs/1/junit.xml": '<testsuite><testcase name="a"/><testcase name="b"><skipped/></testcase></testsuite>',
    "runs/2/results.yaml": record(2, "m", "a", "killed"),
    "runs/3/cut.xml": "<testsuite>",
    "runs/3/revision.json": '{"commit": "1", "subject": "s",}',
    "empty/README": "",
  });
  const { stdout, stderr } = await world.try("waterfall", "runs");
  expect(stdout.match(/(?<=href="runs\/)[^<]*/g)).toEqual([
    '1/junit.xml">ok',
    '1/junit.xml">skipped',
    '2/results.yaml">FAILED',
    '3/cut.xml">FAILED',
  ]);
  expect(stderr).toContain("WARNING runs/3/cut.xml: line 1: this is not well-formed XML");
  expect(stderr).toContain("WARNING runs/3/revision.json is passed over: ");
  expect(await world.refused(["waterfall", "runs/1"])).toContain("name the folder that holds the runs");
  expect((await world.try("waterfall", "empty")).stderr).toBe("WARNING there are no runs in empty\n");
});
