import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { writeFiles } from "../../support/scratch.ts";
import { isRunning, ROOT } from "../world.ts";
import { CiWorld, script } from "./test-world.ts";

/** This world has a git repository in `repo`. */
class GitWorld extends CiWorld {
  constructor() {
    super();
    this.write({ "repo/.gitignore": "ignored\n" });
    this.git("init", "--initial-branch=main");
  }

  git(...args) {
    const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
    const options = { cwd: this.path("repo"), env: this.env, encoding: "utf8", stdio: "pipe" };
    return execFileSync("git", [...identity, ...args], options).trim();
  }

  commit(subject, files = {}) {
    writeFiles(this.path("repo"), files);
    this.git("add", "--all");
    this.git("commit", "--allow-empty", "-m", subject);
    return this.git("rev-parse", "HEAD");
  }

  /** Gives each run's number, subject and output files. */
  runs() {
    return this.list("build/waterfall").map((run) => {
      const { subject } = JSON.parse(this.read(`build/waterfall/${run}/revision.json`));
      const outputs = this.list(`build/waterfall/${run}`).filter((file) => file.includes(".out"));
      return `${run} ${subject}: ${outputs.join(" ")}`;
    });
  }
}

/** This command stands for `charmer test` where only the choice of commits matters. */
const QUICK = ["--command", 'touch "$CHARMER_RUN_DIR/t.out"'];

test("the butler shows which commit broke a charm and which mended it, then tests only what is new", async () => {
  const world = new GitWorld();
  const isWanted = (path) => !/\/tests\/(?!common\.sh$|stores-values$)[^/]+$/.test(path);
  cpSync(join(ROOT, "charms/kv"), world.path("repo"), {
    recursive: true,
    verbatimSymlinks: true,
    filter: isWanted,
  });
  const start = world.read("repo/hooks/start");
  world.commit("Add the charm");
  world.commit("Break it", { "hooks/start": script("echo no such server >&2; exit 1") });
  world.commit("Mend it", { "hooks/start": start });

  expect(await world.ok("butler", "build", "--repo", "repo")).toBe(
    "tested 3 revisions; see build/waterfall.html\n",
  );
  expect(world.runs()).toEqual([
    "1 Add the charm: stores-values.out",
    "2 Break it: stores-values.out.FAILED",
    "3 Mend it: stores-values.out",
  ]);
  expect(world.read("build/waterfall/2/stores-values.out.FAILED")).toMatch(/debug-log.*no such server/s);
  expect(world.read("build/waterfall.html")).toContain('href="waterfall/2/stores-values.out.FAILED"');

  world.write({ "build/waterfall/3/witness": "" });
  world.commit("Add a README", { README: "kv" });
  expect(await world.ok("butler", "build")).toContain("tested 1 revision;");
  expect(world.runs().slice(3)).toEqual(["4 Add a README: stores-values.out"]);
  expect(world.list("build/waterfall/3")).toContain("witness");
  expect(world.read("build/waterfall.html")).toContain("Add a README");
  expect(await world.ok("butler", "build")).toContain("no new revisions");

  expect((await world.json("matrix", "build/waterfall")).tests).toEqual([
    { name: "stores-values", class: "intermittent-without-pattern", failures: 1, runs: 4 },
  ]);
  await expect.poll(() => world.processes()).toEqual([]);
});

test("it follows the first parents of --branch after --since, each in a clean checkout", async () => {
  const world = new GitWorld();
  world.commit("Old");
  world.git("tag", "v1");
  world.git("switch", "-c", "topic");
  world.commit("Aside");
  world.git("switch", "-c", "stable", "main");
  world.commit("New");
  world.git("merge", "--no-ff", "-m", "Merge", "topic");
  world.git("switch", "main");

  // A git hook that starts the butler sets this variable.
  world.env.GIT_DIR = world.path("repo/.git");
  const command = `test ! -e ignored && touch ignored && git log -1 --format=%s >"$CHARMER_RUN_DIR/t.out"`;
  const flags = ["--repo", "repo", "--branch", "stable", "--since", "v1", "--command", command];
  await world.ok("butler", "build", ...flags);
  expect(world.runs()).toEqual(["2 New: t.out", "3 Merge: t.out"]);
  expect(world.read("build/waterfall/3/t.out")).toBe("Merge\n");
  expect(world.git("branch", "--show-current")).toBe("main");

  expect(await world.ok("butler", "build", ...flags)).toContain("no new revisions");
  expect(await world.refused(["butler", "build", "--branch", "main"])).toContain("follows the branch stable");
  expect(await world.refused(["butler", "build", "--since", "stable~1"])).toContain(
    "--since is for a first run",
  );
});

test("a command that fails with no failed test to show for it has a column of its own", async () => {
  const world = new GitWorld();
  world.commit("No tests");
  world.commit("Tests", { "tests/t": script("true") });
  await world.ok("butler", "build", "--repo", "repo");
  world.commit("Later");
  await world.ok("butler", "build", "--command", "charmer test && false");
  expect(world.runs()).toEqual([
    "1 No tests: (command).out.FAILED",
    "2 Tests: t.out",
    "3 Later: (command).out.FAILED t.out",
  ]);
  expect(world.read("build/waterfall/1/(command).out.FAILED")).toContain("cannot read the tests");
});

test.each(["SIGTERM", "SIGKILL"])(
  "a second butler is refused, and a revision cut short by %s is redone",
  async (signal) => {
    const world = new GitWorld();
    world.commit("One", { "tests/a": script("true") });
    world.commit("Two", {
      "tests/b": script('cd "$WORLD"; [ -e pid ] && exit; echo $$ >draft; mv draft pid; exec sleep 600'),
    });
    const first = world.try("butler", "build", "--repo", "repo");
    await world.appears("pid");
    expect(await world.refused(["butler", "build"])).toBe(
      `ERROR another butler is at work in build (pid ${first.child.pid})`,
    );
    first.child.kill(signal);
    expect((await first).code).not.toBe(0);
    expect(world.runs()).toEqual(["1 One: a.out"]);

    // A killed git leaves this lock behind.
    world.write({ "build/checkout/.git/index.lock": "" });
    expect(await world.ok("butler", "build")).toContain("tested 1 revision;");
    expect(world.runs()).toEqual(["1 One: a.out", "2 Two: a.out b.out"]);
    expect(isRunning(Number(world.read("pid")))).toBe(false);
  },
);

test("rewritten history is reported, and the command that it offers goes on without losing a run", async () => {
  const world = new GitWorld();
  const fork = world.commit("One").slice(0, 12);
  const lost = world.commit("Two").slice(0, 12);
  await world.ok("butler", "build", "--repo", "repo", ...QUICK);
  world.git("reset", "--hard", "HEAD~");
  world.commit("Two again");

  expect(await world.refused(["butler", "build"])).toBe(
    `ERROR the history of main was rewritten: ${lost}, where the butler stopped, is no longer on it; to go on: charmer butler build --since ${fork}`,
  );
  expect(world.runs()).toHaveLength(2);
  expect((await world.try("butler", "build", "--since", fork)).stderr).toContain(
    "WARNING the history of main",
  );
  expect(world.runs()).toEqual(["1 One: t.out", "2 Two: t.out", "3 Two again: t.out"]);
  expect(await world.ok("butler", "build")).toContain("no new revisions");
});

test("a first run that is refused remembers nothing and overwrites nothing", async () => {
  const world = new GitWorld();
  world.commit("One");
  const refusal = (...flags) => world.refused(["butler", "build", ...flags]);
  expect(await refusal()).toContain("charmer butler build --repo");
  expect(existsSync(world.path("build"))).toBe(false);
  expect(await refusal("--repo", "./nowhere")).toContain("cannot clone ./nowhere");
  expect(await refusal("--repo", "repo", "--branch", "nope")).toContain("cannot fetch the branch nope");
  expect(await refusal("--repo", "repo", "--since", "nope")).toContain('--since "nope" is not a commit');
  expect(world.list("build")).toEqual([".butler"]);

  world.write({ "build/checkout/mine": "" });
  expect(await refusal("--repo", "repo")).toContain("build/checkout is in the way");
  rmSync(world.path("build/checkout"), { recursive: true });
  await world.ok("butler", "build", "--repo", "repo", ...QUICK);
  expect(world.runs()).toEqual(["1 One: t.out"]);
});

test("a checkout that was deleted is cloned again", async () => {
  const world = new GitWorld();
  world.commit("One");
  await world.ok("butler", "build", "--repo", "repo", ...QUICK);
  rmSync(world.path("build/checkout"), { recursive: true });
  world.commit("Two");
  expect(await world.ok("butler", "build")).toContain("tested 1 revision;");
});

test.each(['"$CHARMER_RUN_DIR/junit.xml"', "ignored/TEST-a.xml"])(
  "a JUnit file that the command leaves at %s gives the run its tests",
  async (place) => {
    const world = new GitWorld();
    const report = (result) => `<testsuite><testcase name="t">${result}</testcase></testsuite>`;
    world.commit("Good", {
      report: report(""),
      "sample.xml": '<testsuite><testcase name="sample"/></testsuite>',
    });
    world.commit("Bad", { report: report("<failure/>") });
    world.commit("Cut short", { report: "<testsuite><testcase" });
    const command = `mkdir ignored; cp report ${place}; ! grep -q failure report`;
    const { code, stderr } = await world.try("butler", "build", "--repo", "repo", "--command", command);
    expect([code, stderr.match(/(?<=^\d \w+ ).*/gm)]).toEqual([
      0,
      ["Good: ok", "Bad: FAILED t", "Cut short: FAILED (command)"],
    ]);
    expect(world.read("build/waterfall/3/(command).out.FAILED")).toContain(
      ".xml: line 1: this is not well-formed XML",
    );
    expect(world.read("build/waterfall.html")).toMatch(/href="waterfall\/2\/[^"]*\.xml">FAILED/);
    expect(await world.json("matrix", "build")).toMatchObject({
      builds: ["1", "2", "3"],
      tests: [{ name: "(command)" }, { name: "t", failures: 1, runs: 2 }],
    });
  },
);

test("a command that overruns is ended and shown, and its time limit is remembered", async () => {
  const world = new GitWorld();
  world.commit("One");
  await world.ok("butler", "build", "--repo", "repo", "--timeout", "5s", "--command", "sleep 600");
  expect(world.read("build/waterfall/1/(command).out.FAILED")).toContain("timed out after 5s");
  world.commit("Two");
  await world.ok("butler", "build");
  expect(world.read("build/waterfall/2/(command).out.FAILED")).toContain("timed out after 5s");
  expect(world.processes()).toEqual([]);
});

test("a repository that never answers is given up on", async () => {
  const world = new CiWorld();
  const server = createServer((socket) => socket.resume().on("error", () => {})).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const repo = `http://127.0.0.1:${server.address().port}/kv.git`;
  expect(await world.refused(["butler", "build", "--repo", repo, "--timeout", "1s"])).toBe(
    `ERROR cannot clone ${repo}: git was silent for 1s`,
  );
  expect(world.processes()).toEqual([]);
});
