import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { describeTree, growTree } from "../../archive/trees.ts";
import { randomness } from "../../simulation/doubles.ts";
import { testNeeding } from "../../support/needs.ts";
import { mountingWorld, unprivilegedWorld, withMounts } from "../confined.ts";
import { CHARMER, isRunning, ROOT, run, World } from "../world.ts";

const STORAGE = { storage: { data: { type: "filesystem" } } };
const LOCATION = '"$(storage-get -s data/0 location)"';

async function withStorage(world = new World(), hooks = {}) {
  const options = { k: { type: "string" } };
  await world.ok("deploy", world.charm("a", { metadata: STORAGE, options, hooks }), "--wait");
  world.forget();
  return world;
}

async function restoredElsewhere(world) {
  const other = new World();
  await other.ok("restore", world.path("copy"));
  await other.ok("wait");
  return other;
}

const leftovers = (world) => fs.readdirSync(world.directory).filter((name) => /copy|\.part$/.test(name));

/** Starts a backup of enough data that it can be caught in `stage`, and stops its archiver there. */
async function pausedBackup(world, stage) {
  execFileSync("sh", ["-c", 'head -c 150M /dev/urandom >"$0"', world.storagePath("data/0", "noise")]);
  const backup = world.try("backup", "copy");
  const file = { copying: "archive.tar", compressing: "archive.tar.gz" }[stage];
  const isArchiver = (pid) => fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").includes("archiver");
  await expect
    .poll(() => leftovers(world).some((each) => fs.existsSync(world.path(each, file))), { interval: 1 })
    .toBe(true);
  const archiver = world.processes().find(isArchiver);
  process.kill(archiver, "SIGSTOP");
  return { backup, archiver };
}

testNeeding("Python", "command -v python3")(
  "random trees come back the same, while a workload keeps changing others beside them",
  async () => {
    for (const seed of [1, 2, 3]) {
      const world = await withStorage();
      const places = (of) => [of.storagePath("data/0", "still"), of.charmFile("a/0", "made")];
      for (const place of [...places(world), world.storagePath("data/0", "busy")]) fs.mkdirSync(place);
      for (const [index, place] of places(world).entries())
        growTree(place, randomness(10 * seed + index), 50);
      execFileSync("mkfifo", [world.storagePath("data/0", "busy/pipe")]);
      const args = [join(ROOT, "test/archive/churn.js"), world.storagePath("data/0", "busy"), `${seed}`];
      const churn = run(process.execPath, args, { env: world.env });
      await expect.poll(() => churn.soFar.stdout).toBe("ready\n");
      await world.ok("backup", "copy");
      expect([churn.child.kill(), (await churn).stderr]).toEqual([true, ""]);

      const other = await restoredElsewhere(world);
      expect(places(other).map(describeTree), `seed ${seed}`).toEqual(places(world).map(describeTree));
      const read = (name) => fs.readFileSync(other.storagePath("data/0", "busy", name), "latin1");
      expect([
        /^x+$/.test(read("log")),
        read("log").length >= 3 * 2 ** 20,
        /^x*$/.test(read("rewritten")),
      ]).toEqual([true, true, true]);
      expect(other.hooks("a/0")).toEqual(["start"]);
    }
  },
);

test("what cannot be read is named, the exit is not 0, and the rest is there to restore", async () => {
  const world = await withStorage(unprivilegedWorld());
  await world.exec(
    "a/0",
    `cd ${LOCATION}; echo kept >z; mkdir -m 0 "$(printf 'caf\\351')"; touch f; chmod 0 f`,
  );
  const pid = world.daemonPid();
  expect(await world.refused(["backup", "copy"])).toMatch(
    /wrote .*copy, but it lacks .*data-0\/caf\\xe9 \(permission denied\), .*data-0\/f \(permission denied\)/,
  );
  expect([leftovers(world), isRunning(pid), await world.ok("lock")]).toEqual([
    ["copy"],
    true,
    "The hook lock is free.\n",
  ]);
  const other = new World();
  const { code, stderr } = await other.try("restore", world.path("copy"));
  expect([code, stderr]).toEqual([0, expect.stringMatching(/WARNING the backup lacks .*data-0\/f/)]);
  expect(fs.readFileSync(other.storagePath("data/0", "z"), "utf8")).toBe("kept\n");
});

test("the data behind an operator's link to another disk is saved, and a link that leads nowhere is named", async () => {
  const world = await withStorage();
  await world.exec("a/0", `echo rows >${LOCATION}/db`);
  for (const [path, disk] of [
    [world.storagePath("data/0"), "third"],
    [join(world.home, "models/default/storage"), "second"],
  ]) {
    fs.renameSync(path, world.path(disk));
    fs.symlinkSync(world.path(disk), path);
  }
  await world.ok("backup", "second/data-0/copy");
  fs.renameSync(world.path("third/copy"), world.path("copy"));
  fs.renameSync(world.path("third"), world.path("unplugged"));
  const other = await restoredElsewhere(world);
  expect([
    fs.readdirSync(other.storagePath("data/0")),
    await other.exec("a/0", `cat ${LOCATION}/db`),
  ]).toEqual([["db"], "rows\n"]);
  expect(await world.refused(["backup", "again"])).toMatch(/data-0 \(it is a link to .*third: no such file/);
});

withMounts(
  "a file system on the storage is saved, but not /proc or a mount that leads in a circle",
  async () => {
    const world = await withStorage(await mountingWorld());
    await world.exec(
      "a/0",
      `set -e; cd ${LOCATION}; mkdir disk proc loop; mount -t tmpfs none disk; echo rows >disk/db
    mount --rbind /proc proc; mount --bind . loop`,
    );
    await world.ok("backup", "copy");
    const other = await restoredElsewhere(world);
    expect(Object.keys(describeTree(other.storagePath("data/0")))).toEqual([
      "disk",
      "disk/db",
      "loop",
      "proc",
    ]);
  },
);

withMounts("a backup onto a full disk says so, and leaves nothing there", async () => {
  const world = await withStorage(await mountingWorld());
  await world.sh(
    `mkdir small; mount -t tmpfs -o size=1m none small; head -c 3M /dev/urandom >${world.storagePath("data/0", "f")}`,
  );
  expect(await world.refused(["backup", "small/copy"])).toContain("the disk is full");
  expect([await world.sh("ls -A small"), await world.ok("lock")]).toEqual(["", "The hook lock is free.\n"]);
});

test("hooks run again while the archive is still being compressed", async () => {
  const world = await withStorage();
  const { backup, archiver } = await pausedBackup(world, "compressing");
  await world.ok("config", "a", "k=later", "--wait");
  process.kill(archiver, "SIGCONT");
  expect([(await backup).code, world.hooks("a/0"), leftovers(world)]).toEqual([
    0,
    ["config-changed"],
    ["copy"],
  ]);
});

test.each([
  ["Ctrl-C", ({ backup }) => backup.child.kill("SIGINT")],
  ["a shutdown", (_, world) => world.ok("shutdown")],
  ["the death of its archiver", ({ archiver }) => process.kill(archiver, "SIGKILL")],
  [
    "the death of the daemon",
    async ({ archiver }, world) => {
      await world.killDaemon();
      process.kill(archiver, "SIGCONT");
    },
  ],
])("%s ends a backup, which leaves no file and no lock", async (_, end) => {
  const world = await withStorage();
  const paused = await pausedBackup(world, "copying");
  await end(paused, world);
  expect((await paused.backup).code).not.toBe(0);
  await expect.poll(() => [leftovers(world), isRunning(paused.archiver)]).toEqual([[], false]);
  await world.ok("config", "a", "k=later", "--wait");
});

testNeeding("script", "command -v script")("a terminal is shown how far the backup has come", async () => {
  const world = await withStorage();
  execFileSync("sh", ["-c", 'head -c 60M /dev/urandom >"$0"', world.storagePath("data/0", "noise")]);
  const options = { env: { ...world.env, TERM: "xterm", CHARMER }, cwd: world.directory };
  const { stdout } = await run("script", ["-qec", '"$CHARMER" backup copy', "/dev/null"], options);
  expect(stdout).toMatch(/\rcompressing [\d.]+ of 60\.\d MiB.*wrote copy/s);
});

test("a backup of the first release restores its zeros as holes, however well they were compressed", async () => {
  const world = new World();
  fs.mkdirSync(world.path("old"));
  execFileSync("tar", ["-xzf", join(ROOT, "test/e2e/fixtures/format-1.backup"), "-C", world.path("old")]);
  execFileSync("truncate", ["-s", "64M", world.path("old/models/default/storage/data-0/f")]);
  const parts = ["records.jsonl", "secret.key", "library", "models"];
  const tar = execFileSync("tar", ["-c", "--format=posix", ...parts], {
    cwd: world.path("old"),
    maxBuffer: 2 ** 27,
  });
  world.write({ copy: gzipSync(tar) });
  await world.ok("restore", "copy");
  expect(fs.statSync(world.storagePath("data/0", "f"))).toMatchObject({ size: 2 ** 26, blocks: 0 });
});

test("a restore in place stops what it displaces, and starts the restored units on their own files", async () => {
  const start = `cd ${LOCATION}; setsid env -i TMPDIR=$TMPDIR sh -c 'echo $$ >pid; while :; do echo >>log; sleep 0.02; done' &>/dev/null &
    until [ -s pid ]; do sleep 0.01; done; mv pid $TMPDIR/pid`;
  const world = await withStorage(new World(), { start });
  await world.ok(
    "deploy",
    world.charm("b", { hooks: { start: "sleep 600 & echo $! >$TMPDIR/b-pid" } }),
    "--to",
    "0",
    "--wait",
  );
  await world.ok("backup", "copy");
  const displaced = ["pid", "b-pid"].map((file) => Number(world.read(file)));
  const bystander = run("sleep", ["600"], { env: world.env, cwd: world.storagePath("data/0") });

  const { code, stderr } = await world.try("restore", "copy", "--force");
  await world.ok("wait");
  expect([code, world.hooks("a/0"), displaced.map(isRunning)]).toEqual([
    0,
    ["stop", "start"],
    [false, false],
  ]);
  expect(fs.readlinkSync(`/proc/${Number(world.read("pid"))}/cwd`)).toBe(world.storagePath("data/0"));
  expect([stderr, isRunning(bystander.child.pid)]).toEqual([
    expect.stringContaining(`sleep (pid ${bystander.child.pid})`),
    true,
  ]);
});

test("new storage is empty, even where a restore has made its id free again", async () => {
  const world = await withStorage();
  fs.mkdirSync(world.storagePath("data/1"));
  fs.writeFileSync(world.storagePath("data/1", "theirs"), "kept");
  await world.ok("add-unit", "a", "--wait");
  const [, aside] = /other data was in the place of data\/1, and is now in (.*)/.exec(
    await world.ok("debug-log", "--replay"),
  );
  expect([fs.readdirSync(world.storagePath("data/1")), fs.readdirSync(aside)]).toEqual([[], ["theirs"]]);

  await world.exec("a/1", 'touch "$(storage-get -s data/1 location)/own"');
  await world.ok("detach-storage", "data/1", "--wait");
  await world.ok("attach-storage", "a/1", "data/1", "--wait");
  expect(fs.readdirSync(world.storagePath("data/1"))).toEqual(["own"]);
});

test("a restore runs stop on a unit in error too, and names a unit whose stop fails", async () => {
  const world = await withStorage();
  await world.ok("add-unit", "a", "--wait");
  await world.ok("backup", "copy");
  world.breakHook("a/0", "config-changed");
  world.breakHook("a/1", "stop");
  await world.try("config", "a", "k=v", "--wait");
  world.forget();
  const { code, stderr } = await world.try("restore", "copy", "--force");
  expect([code, world.hooks("a/0")[0], stderr.match(/stop hook of \S+/g)]).toEqual([
    0,
    "stop",
    ["stop hook of a/1"],
  ]);
});

test("a restore needs --force when the daemon cannot start for a cause other than its store", async () => {
  const world = await withStorage();
  await world.ok("backup", "copy");
  await world.ok("shutdown");
  fs.mkdirSync(join(world.home, "api.sock/in-the-way"), { recursive: true });
  expect(await world.refused(["restore", "copy"])).toMatch(/cannot tell whether the home has units.*--force/);
  expect(fs.readdirSync(world.home).filter((name) => name.includes("restor"))).toEqual([]);
});

test("a restore through a link to the home ends the workloads that were started without it", async () => {
  const world = await withStorage(new World(), { install: "sleep 600 &>/dev/null & echo $! >$TMPDIR/pid" });
  await world.ok("backup", "copy");
  fs.symlinkSync(world.home, world.path("link"));
  const env = { ...world.env, CHARMER_HOME: world.path("link") };
  const { code } = await run(CHARMER, ["restore", world.path("copy"), "--force"], { env });
  expect([code, isRunning(Number(world.read("pid")))]).toEqual([0, false]);
});

test("a restore reads a pipe, and Ctrl-C ends one that waits for a writer", async () => {
  const world = await withStorage();
  await world.ok("backup", "copy");
  const other = new World();
  execFileSync("mkfifo", [other.path("pipe")]);
  const waiting = other.try("restore", "pipe");
  const staged = () => fs.readdirSync(other.home).filter((name) => name.startsWith("restoring-"));
  await expect.poll(staged).toHaveLength(1);
  waiting.child.kill("SIGINT");
  expect([(await waiting).stderr, staged()]).toEqual([expect.stringContaining("was cancelled"), []]);

  const writing = run("cp", [world.path("copy"), other.path("pipe")], { env: other.env });
  await other.ok("restore", "pipe");
  expect([(await writing).code, (await other.unit("a/0")).leader]).toEqual([0, true]);
});

test("a setuid program that a restore gives to another user is no longer setuid", async () => {
  const world = new World();
  fs.mkdirSync(world.path("old"));
  execFileSync("tar", ["-xzf", join(ROOT, "test/e2e/fixtures/format-1.backup"), "-C", world.path("old")]);
  fs.writeFileSync(world.path("old/models/default/storage/data-0/f"), "");
  fs.chmodSync(world.path("old/models/default/storage/data-0/f"), 0o6755);
  const parts = ["records.jsonl", "secret.key", "library", "models"];
  execFileSync("tar", ["-czf", "../copy", "--format=posix", "--owner=4321", "--group=4321", ...parts], {
    cwd: world.path("old"),
  });
  expect(await world.refused(["restore", "copy"])).toMatch(/data-0\/f.*lost its setuid/);
  expect(fs.statSync(world.storagePath("data/0", "f")).mode & 0o7777).toBe(0o755);
});

test("storage of the first release stays private when the way to newer storage is opened", async () => {
  const world = new World();
  await world.ok("restore", join(ROOT, "test/e2e/fixtures/format-1.backup"));
  await world.try("deploy", world.charm("newer", { metadata: STORAGE }), "--wait");
  const modes = ["..", ".", "../data-2"].map(
    (path) => fs.statSync(world.storagePath("data/0", path)).mode & 0o777,
  );
  expect(modes).toEqual([0o711, 0o700, 0o711]);
});
