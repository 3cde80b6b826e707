/** What holds on every kind of machine. The tests share one model, and run in this order. */

import { randomBytes } from "node:crypto";
import { chmodSync, readdirSync, readFileSync, statSync, symlinkSync, utimesSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { onTerminal } from "../../support/terminal.ts";
import { afterSuite, hooksOf, lastEntry, SLOW, WAIT } from "./engines.ts";

const OPTIONS = { run: { type: "string", default: "", description: "config-changed runs this" } };

function db(world, files = {}) {
  return world.charm("db", {
    format: "modern",
    provides: { server: "sql" },
    options: OPTIONS,
    metadata: {
      storage: { data: { type: "filesystem", multiple: { range: "1-3" } } },
      resources: { seed: { type: "file", filename: "seed.bin" } },
    },
    hooks: {
      "config-changed": 'eval "$(config-get run)"',
      "upgrade-charm": "",
      "server-relation-joined":
        "id=$(secret-add --owner unit word=sesame); secret-grant -r $JUJU_RELATION_ID $id; relation-set secret=$id",
    },
    actions: {
      echo: 'action-log working; action-set said="$(action-get text)"; echo out; echo err >/dev/stderr',
    },
    files: { "actions.yaml": "echo: { params: { text: { type: string } } }", ...files },
  });
}

/** Kills a command, which on a sealed host is the child of the process that was started. */
function killCommand(pid) {
  const child = Number.parseInt(readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8"), 10);
  process.kill(child || pid, "SIGKILL");
}

/** `makeWorld` is given the function with which the world is to register its clean-up. */
export function machineContract(makeWorld) {
  let world = null;
  const cleanUp = afterSuite();
  const configure = (script, ...flags) => world.try("config", "db", `run=${script}`, ...flags);
  const asRoot = (target, script) => world.ok("ssh", `root@${target}`, script);

  beforeAll(async () => {
    world = await makeWorld(cleanUp);
    const side = {
      requires: { host: { interface: "juju-info", scope: "container" } },
      metadata: { subordinate: true },
    };
    await world.ok("deploy", db(world, { "old/file": "old", same: "1", swap: "a file" }));
    await world.ok("deploy", world.charm("app", { format: "modern", requires: { db: "sql" } }));
    await world.ok("deploy", world.charm("side", side));
    await world.ok("relate", "side", "app");
    await world.ok("relate", "app", "db", ...WAIT);
  }, SLOW.timeout);

  test("units run their hooks in order, and a subordinate shares its principal's machine", async () => {
    const hooks = (await hooksOf(world, "db/0")).filter(
      (hook) => !/-(?:created|relation-changed)$/.test(hook),
    );
    expect(hooks).toEqual([
      "data-storage-attached",
      "install",
      "config-changed",
      "start",
      "server-relation-joined",
    ]);
    const machineOf = (unit) => world.exec(unit, "echo $JUJU_MACHINE_ID $(unit-get private-address)");
    expect(await machineOf("side/0")).toBe(await machineOf("app/0"));
    expect(await machineOf("db/0")).not.toBe(await machineOf("app/0"));
  });

  test("a unit reaches the address that its partner is given, and reads the secret that it is granted", async () => {
    const serve =
      "own=$(network-get server --bind-address); setsid python3 -m http.server 8123 -b $own </dev/null >/dev/null 2>&1 & open-port 8123";
    await world.exec("db/0", serve);
    const get = `import sys, urllib.request as r; print(r.build_opener(r.ProxyHandler({})).open(sys.argv[1]).read().decode())`;
    const fetch = `python3 -c '${get}' "http://$(relation-get ingress-address db/0):8123/same"`;
    await expect
      .poll(async () => (await world.try("exec", "--unit", "app/0", "-r", "db", "--", fetch)).stdout)
      .toBe("1\n");
    expect(await world.exec("app/0", 'secret-get "$(relation-get secret db/0)" word', "-r", "db")).toBe(
      "sesame\n",
    );
  });

  test("actions, commands and fired hooks give their output and their status", async () => {
    const { "db/0": task } = await world.json("run", "db/0", "echo", "text=é \"'$x");
    expect(task).toMatchObject({
      status: "completed",
      results: { said: "é \"'$x", stdout: "out\n", stderr: "err\n" },
    });
    expect(await world.try("exec", "--unit", "db/0", "--", "[[ -n $CHARM_DIR ]] && exit 42")).toMatchObject({
      code: 42,
    });
    const { machine } = await world.unit("db/0");
    expect(await world.ok("exec", "--machine", machine, "--", "echo $JUJU_MACHINE_ID $PWD")).toBe(
      `${machine} /\n`,
    );
    await world.ok("fire", "db/0", "config-changed");
    expect((await world.exec("db/0", "head -c 3000000 /dev/zero | tr '\\0' x")).length).toBe(3_000_000);
  });

  test("a failed hook shows its output, and its background children outlive it and may print", async () => {
    const script =
      "(while sleep 0.05; do echo on; date +%N >ticks; done) & echo $! >pid; echo it broke >&2; exit 3";
    expect((await configure(script, ...WAIT)).stdout).toMatch(/exit status 3.*\| it broke/s);
    const ticks = () => world.exec("db/0", "cat ticks || :");
    const first = await ticks();
    await expect.poll(ticks).not.toBe(first);
    await world.exec("db/0", "kill $(cat pid)");
  });

  test("debug-hook opens a shell in the place of that hook", async () => {
    const shell = onTerminal(world.words("debug-hook", "db/0"), world.env);
    await shell.answer(
      "db/0 config-changed",
      'state-set by=hand; echo "$((6 * 7)) $(basename "$PWD") $(tty | cut -c1-8)"',
    );
    await shell.answer("42 charm /dev/pts", "exit");
    await shell.answer("[y/N] ", "y");
    expect(await shell.code).toBe(0);
    expect(await world.exec("db/0", "state-get by")).toBe("hand\n");
  });

  test("hook-timeout ends a hook's whole group, even one that ignores SIGTERM", async () => {
    await world.ok("model-config", "hook-timeout=2s");
    const { stderr } = await configure("trap '' TERM; sleep 600 & echo $! >pid; wait", ...WAIT);
    expect(stderr).toContain("it ran past the hook-timeout of 2s");
    await world.ok("model-config", "--reset", "hook-timeout");
    expect(await world.exec("db/0", "grep -s '^State:.[^Z]' /proc/$(cat pid)/status || echo gone")).toBe(
      "gone\n",
    );
    await configure("");
    await world.ok("resolved", "--retry", "db/0", ...WAIT);
  });

  test("a hook that a crash cuts short is ended before it runs again, and workloads go on", async () => {
    const script = "exec 9>alone; flock -n 9; if [ ! -e began ]; then touch began; sleep 600; fi";
    const directory = (await world.exec("db/0", "pwd")).trim();
    await configure(script);
    await expect
      .poll(async () => (await world.try("ssh", "db/0", `test -e '${directory}/began'`)).code)
      .toBe(0);
    const before = await lastEntry(world, "db/0");
    await world.killDaemon();
    await world.ok("wait", ...WAIT);
    expect(await hooksOf(world, "db/0", before)).toEqual(["config-changed"]);
    await world.exec("db/0", "exec 3<>/dev/tcp/$(unit-get private-address)/8123");
    await configure("", ...WAIT);
  });

  test("a hook that cannot be run is explained", async () => {
    for (const [text, cause] of [
      ["#!/no/such\\n", 'names the interpreter "/no/such"'],
      ["#!/bin/sh\\r\\n", "Windows (CRLF) line ends"],
    ]) {
      await world.exec("db/0", `printf '${text}' >hooks/update-status; chmod +x hooks/update-status`);
      expect(await world.refused(["fire", "db/0", "update-status"])).toContain(cause);
    }
    await world.exec("db/0", "rm hooks/update-status");
  });

  test("a refresh replaces the charm's files and keeps what hooks made, unless that is in the way", async () => {
    await world.exec("db/0", "echo mine >kept; mkdir blocked; touch blocked/data");
    const long = `${"d".repeat(120)}/ü ${"f".repeat(120)}`;
    const path = db(world, {
      same: "2",
      "swap/inner": "now a directory",
      blocked: "a file",
      [long]: "x".repeat(700_000),
    });
    symlinkSync("same", `${path}/link`);
    expect(await world.refused(["refresh", "db", "--path", path, ...WAIT])).toContain(
      "what hooks have made: blocked",
    );
    await world.ok("refresh", "db", "--path", path, "--force-units", ...WAIT);
    const script = `cat kept link swap/inner blocked; echo; ls blocked.before-*; wc -c <'${long}'; [ -e old ] || cat revision`;
    expect(await world.exec("db/0", script)).toBe("mine\n2now a directorya file\ndata\n700000\n2\n");
  });

  test("a resource arrives whole, and a copy that a hook has changed is replaced", async () => {
    const bytes = randomBytes(600_000);
    world.write({ seed: bytes });
    await world.ok("attach-resource", "db", "seed=./seed", ...WAIT);
    const script =
      'echo spoilt >"$(resource-get seed)"; resource-get seed >/dev/null; base64 -w0 "$(resource-get seed)"';
    expect(await world.exec("db/0", script)).toBe(bytes.toString("base64"));
  });

  test("storage is added and detached while the machine runs, and keeps its data for another unit", async () => {
    const location = (id) => `"$(storage-get -s ${id} location)"`;
    await world.ok("add-storage", "db/0", "data", ...WAIT);
    await world.exec("db/0", `echo rows >${location("data/1")}/table`);
    await world.ok("detach-storage", "data/1", ...WAIT);
    expect(await world.exec("db/0", "storage-list")).toBe("data/0\n");
    await world.ok(
      "add-unit",
      "db",
      "--to",
      (await world.unit("app/0")).machine,
      "--attach-storage",
      "data/1",
      ...WAIT,
    );
    expect(await world.exec("db/1", `cat ${location("data/1")}/table`)).toBe("rows\n");
    await world.ok("remove-unit", "db/1", "--destroy-storage", ...WAIT);
    expect(Object.keys((await world.json("storage")).storage)).toEqual(["data/0"]);
  });

  test("ssh passes a command's input, both its outputs and its exit status, and takes ssh's options", async () => {
    const input = randomBytes(3_000_000).toString("base64");
    const words = [
      "-m",
      "default",
      "--no-host-key-checks",
      "db/leader",
      "-q",
      "-i",
      "key",
      "-oBatchMode=yes",
    ];
    const result = await world.feed(input, "ssh", ...words, "cat; echo done >&2; exit", "7");
    expect([result.code, result.stderr, result.stdout === input]).toEqual([7, "done\n", true]);
    expect(await world.feed(input, "ssh", "db/0", "head", "-c", "5")).toMatchObject({
      code: 0,
      stdout: input.slice(0, 5),
    });
    expect(await world.ok("ssh", "db/0", "--", "printf", "%s", "-l", "-m")).toBe("-l-m");
    expect(await world.refused(["ssh", "db"])).toContain("db is an application");
    expect(await world.refused(["ssh", "9"])).toContain('machine "9" not found');
  });

  test("ssh gives a shell a terminal, on which Ctrl-C interrupts only what runs there", async () => {
    const shell = onTerminal(world.words("ssh", "db/0"), world.env);
    shell.child.stdin.write("tty | cut -c1-8; sh -c 'echo asleep $((6 * 7)); exec sleep 600'\n");
    await shell.shows("/dev/pts");
    await shell.answer("asleep 42", "\x03");
    shell.child.stdin.write("exit 5\n");
    expect(await shell.code).toBe(5);
  });

  test("a command whose ssh is killed is ended", async () => {
    const file = `/tmp/charmer-test-${randomBytes(6).toString("hex")}`;
    const ssh = world.try("ssh", "db/0", `exec 9>${file}; flock 9; echo locked; sleep 600`);
    await expect.poll(() => ssh.soFar.stdout).not.toBe("");
    killCommand(ssh.child.pid);
    expect(await world.ok("ssh", "db/0", `flock ${file} rm ${file}`)).toBe("");
  });

  test("scp copies files and trees both ways, and between machines", async () => {
    const there = (await world.ok("ssh", "db/0", "mktemp -d")).trim();
    const big = randomBytes(5_000_000);
    world.write({
      "tree/a b/-ü*": "odd",
      "tree/run": "#!/bin/sh",
      "tree/big": big,
      "one.log": "1",
      "two.log": "2",
    });
    utimesSync(world.path("one.log"), 1e9, 1e9);
    chmodSync(world.path("two.log"), 0o444);
    expect(await world.refused(["scp", "tree", `db/0:${there}`])).toContain(
      "tree is a directory; to copy it, add: -r",
    );
    await world.ok("scp", "--", "-r", "tree", `db/0:${there}`);
    await world.ok("scp", "-p", "one.log", "two.log", `db/0:${there}/`);
    await world.ok("scp", "-r", `db/0:${there}/tree`, "back");
    await world.ok("scp", "-p", `db/0:${there}/*.log`, "back");
    expect(readdirSync(world.path("back")).sort()).toEqual(["a b", "big", "one.log", "run", "two.log"]);
    expect([world.read("back/a b/-ü*"), readFileSync(world.path("back/big")).equals(big)]).toEqual([
      "odd",
      true,
    ]);
    const stats = (name) => statSync(world.path("back", name));
    expect([stats("run").mode & 0o100, stats("two.log").mode & 0o777, stats("one.log").mtimeMs]).toEqual([
      0o100, 0o444, 1e12,
    ]);

    const elsewhere = (await world.ok("ssh", "app/0", "mktemp")).trim();
    await world.ok("scp", `db/0:${there}/two.log`, `app/0:${elsewhere}`);
    expect(await world.ok("ssh", "app/0", `cat ${elsewhere}; rm ${elsewhere}`)).toBe("2");
    expect(await world.refused(["scp", `db/0:${there}/none`, "."])).toContain(
      `on db/0: ${there}/none: no such file`,
    );
    expect(await world.refused(["scp", "tree/big", `db/0:${there}/no/such`])).toMatch(/on db\/0: .*no\/such/);
    expect(await world.refused(["scp", `db/0:${there}/tree/big`, "no/such"])).toContain("no/such");
    expect(await world.refused(["scp", "one.log", "two.log", `db/0:${there}/one.log`])).toContain(
      "is not a directory",
    );
    await asRoot("db/0", `rm -r ${there}`);
  });

  test("removal runs the last hooks, and takes the machines with it", async () => {
    const { machine } = await world.unit("app/0");
    await world.ok("remove-application", "app", ...WAIT);
    expect((await hooksOf(world, "app/0")).slice(-2)).toEqual(["stop", "remove"]);
    expect(Object.keys((await world.json("status")).machines)).not.toContain(machine);
  });
}
