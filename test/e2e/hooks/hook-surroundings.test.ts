/** What a hook finds around it, however untidy the daemon's start and the hook's own doings are. */
import { chmodSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { asRoot, testNeeding } from "../../support/needs.ts";
import { CHARMER, run, World } from "../world.ts";

test("hooks get umask 022, and a temporary directory that exists", async () => {
  const world = new World();
  const env = { ...world.env, TMPDIR: world.path("login") };
  mkdirSync(env.TMPDIR);
  await run("sh", ["-c", 'umask 077; exec "$0" status', CHARMER], { env });
  try {
    world.write({ "a/metadata.yaml": "{name: a, summary: s, description: d}", "a/lib/file": "" });
    await world.ok("deploy", "./a", "--wait");
    const script = 'umask; stat -c %a lib; echo "$TMPDIR"';
    expect(await world.exec("a/0", script)).toBe(`0022\n755\n${env.TMPDIR}\n`);
    rmSync(env.TMPDIR, { recursive: true });
    expect(await world.exec("a/0", `${script}; rm "$(mktemp)"`)).toBe("0022\n755\n/tmp\n");
  } finally {
    await world.ok("shutdown");
  }
});

asRoot(
  "a workload's own user can use the storage that it is given, and nothing else of the home",
  async () => {
    const world = new World();
    chmodSync(world.directory, 0o755);
    const asNobody = "setpriv --reuid 65534 --regid 65534 --clear-groups";
    const install = `S=$(storage-get -s "$(storage-list)" location)
    if [ "$JUJU_UNIT_NAME" = a/0 ]; then chown nobody "$S"; else mkdir "$S/db"; chown nobody "$S/db"; S=$S/db; fi
    ${asNobody} sh -c 'echo rows >"$0/table"' "$S"`;
    const charm = world.charm("a", {
      metadata: { storage: { data: { type: "filesystem" } } },
      hooks: { install },
    });
    await world.ok("deploy", world.charm("early"), "--wait");
    await world.ok("deploy", charm, "-n", "2", "--wait");
    await world.ok("add-secret", "s", "password=sesame");
    await world.ok("add-model", "other", "--config", "firewall-mode=none");
    await world.ok("deploy", world.charm("late"), "--wait");
    await world.ok("backup", "copy");

    const reachable = async () => {
      const paths = readdirSync(world.home, { recursive: true });
      const script = 'for path; do if [ -r "$path" ] || [ -w "$path" ]; then echo "$path"; fi; done';
      const { stdout } = await run("sh", ["-c", script, "sh", ...paths], {
        uid: 65534,
        gid: 65534,
        cwd: world.home,
      });
      return stdout.trim().split("\n").sort();
    };
    const own = ["data-0", "data-0/table", "data-1/db", "data-1/db/table"].map((path) =>
      join("models/default/storage", path),
    );
    expect(await reachable()).toEqual(own);
    await world.ok("shutdown");
    await world.ok("wait");
    expect(await reachable()).toEqual(own);
    await world.ok("restore", "copy", "--force");
    await world.ok("wait");
    expect(await reachable()).toEqual(own);

    chmodSync(world.directory, 0o700);
    expect((await world.json("doctor")).home).toMatchObject({
      verdict: "warning",
      detail: expect.stringContaining(`${world.directory} is closed`),
    });
  },
);

describe.each(["c", "node"])("with the %s shim", (shim) => {
  async function deployed(charm = {}, ...flags) {
    const world = new World({ env: { CHARMER_SHIM: shim } });
    await world.ok("deploy", world.charm("a", charm), "--wait", ...flags);
    return world;
  }

  test("text for people may have any bytes, and data may not", async () => {
    const word = `"$(printf 'caf\\351')"`;
    const world = await deployed({
      hooks: { install: `juju-log ${word}; status-set active ${word}; application-version-set ${word}` },
      actions: { act: `action-log ${word}; action-set k=${word}; action-fail ${word}` },
    });
    const { applications } = await world.json("status");
    const task = (await world.json("run", "a/0", "act"))["a/0"];
    const texts = [
      applications.a.version,
      applications.a.units["a/0"]["workload-status"].message,
      task.results.k,
      task.message,
    ];
    expect([...texts, task.log[0].slice(-4)]).toEqual(Array(5).fill("caf\ufffd"));
    expect(await world.ok("debug-log", "--replay")).toContain("juju-log caf\ufffd");
    expect((await world.try("exec", "--unit", "a/0", `state-set k=${word}`)).stderr).toBe(
      "ERROR argument 1 is not UTF-8 text\n",
    );
  });

  testNeeding("Python", "command -v python3")("a tool waits for pipes that do not block", async () => {
    const caller = `#!/usr/bin/env python3
import fcntl, os, struct, subprocess, termios
def waiting(fd): return struct.unpack("i", fcntl.ioctl(fd, termios.FIONREAD, b"    "))[0]

theirs, ours = os.pipe()
os.set_blocking(theirs, False)
os.write(ours, b"k: ")
tool = subprocess.Popen(["relation-set", "-r", "0", "--file", "-"], stdin=theirs)
while waiting(theirs) and tool.poll() is None: pass
os.close(theirs)
with open(ours, "wb") as pipe: pipe.write(b"x" * 300000)
assert tool.wait() == 0

ours, theirs = os.pipe()
os.set_blocking(theirs, False)
tool = subprocess.Popen(["relation-get", "-r", "0", "k", "a/0"], stdout=theirs)
os.close(theirs)
while waiting(ours) < 65536 and tool.poll() is None: pass
print(len(open(ours, "rb").read()), tool.wait())
`;
    const world = await deployed({ files: { caller }, peers: { ring: "ring" } });
    expect(await world.exec("a/0", "./caller")).toBe("300001 0\n");
  });

  test("endless input always gets the limit's message", async () => {
    const world = await deployed({ peers: { ring: "ring" } });
    const script = "for i in 1 2 3 4; do relation-set -r 0 --file /dev/zero 2>&1 & done; wait";
    expect(await world.exec("a/0", script)).toBe("ERROR the input exceeds 64 MiB\n".repeat(4));
  });
});

test("resource-get gives what was attached, whatever a hook did to its copy, and leaves a sound copy alone", async () => {
  const world = new World();
  world.write({ seed: "sown" });
  const metadata = { resources: { seed: { type: "file", filename: "seed.txt" } } };
  await world.ok("deploy", world.charm("a", { metadata }), "--resource", "seed=seed", "--wait");
  for (const edit of [
    "printf mown >$f",
    "cp -p $f t; printf mown >$f; touch -r t $f",
    "rm $f; mkdir $f",
    "rm $f; ln -s $PWD/t $f",
  ]) {
    await world.exec("a/0", `f=$(resource-get seed); ${edit}`);
    expect(await world.exec("a/0", 'cat "$(resource-get seed)"'), edit).toBe("sown");
  }
  await world.exec("a/0", 'f=$(resource-get seed); chmod 700 "$f"; touch "$f.unpacked"');
  expect(await world.exec("a/0", 'f=$(resource-get seed); stat -c %a "$f"; rm "$f.unpacked"')).toBe("700\n");
});

test("the values in a traced hook's writes are in neither its failure nor the log", async () => {
  const world = new World();
  const created = `set -x; relation-set password=sesame key="it's
open
sesame"; state-set k=sesame; echo afterwards; exit 1`;
  const charm = world.charm("a", {
    format: "modern",
    peers: { ring: "ring" },
    hooks: { "ring-relation-created": created },
  });
  const { stdout } = await world.try("deploy", charm, "--wait");
  for (const text of [stdout, await world.ok("debug-log", "--replay")]) {
    expect(text).toMatch(/\+ relation-set \[hidden\].*\+ state-set \[hidden\].*\+ echo afterwards/s);
    expect(text).not.toMatch(/sesame|open/);
  }
});

test("a shell that traces without quotes has its values hidden, and its later output kept", async () => {
  const world = new World();
  world.write({
    traced: `(set -x; state-set "k=don't"); echo first >&2
      (set -x; state-set "k=open
sesame" j=1); echo second >&2; exit 1`,
  });
  const charm = world.charm("a", { hooks: { install: 'dash "$TMPDIR/traced"' } });
  const { stdout } = await world.try("deploy", charm, "--wait");
  expect(stdout).toMatch(/\+ state-set \[hidden\][\s|]+first[\s|]+\+ state-set \[hidden\][\s|]+second/);
  expect(await world.ok("debug-log", "--replay")).toMatch(/first.*second/s);
});
