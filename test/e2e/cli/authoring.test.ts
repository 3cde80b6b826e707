import { existsSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { testNeeding } from "../../support/needs.ts";
import { CHARMER, ROOT, run, World } from "../world.ts";

const METADATA = "name: a\nsummary: s\ndescription: d\n";
const SCRIPT = "#!/bin/sh\n";

describe("init", () => {
  test("writes a charm that is clean and passes its own test", async () => {
    const world = new World();
    const { stderr } = await world.try("init", "hello");
    const [, advice] = /charmer (test .*)/.exec(stderr);
    await world.ok("lint", "--strict", "hello");
    expect(await world.ok(...advice.split(" "))).toBe("1 passed, 0 failed\n");
  });

  test("refuses a bad name, and overwrites nothing", async () => {
    const world = new World();
    world.write({ "mine/dispatch": "mine" });
    expect(await world.refused(["init", "My_Charm"])).toContain("not a valid name");
    expect(await world.refused(["init", "mine"])).toContain("it has files already");
    expect(world.read("mine/dispatch")).toBe("mine");
  });
});

describe("lint", () => {
  test("refuses in deploy's own words, with the misspelt key that is the cause, and starts no daemon", async () => {
    const world = new World();
    world.write({ "a/metadata.yaml": METADATA.replace("summary", "sumary") });
    const { code, stdout, stderr } = await world.try("lint", "a");
    expect(existsSync(world.home)).toBe(false);
    expect(stdout).toContain('sumary: this key is ignored; did you mean "summary"?');
    expect([code, stderr]).toEqual([1, `${await world.refused(["deploy", "./a"])}\n`]);
  });

  test("warns of likely mistakes, and not of helpers", async () => {
    const world = new World();
    world.write({
      "a/metadata.yaml": `${METADATA}own-key: 1\nprovide: {}\nrequires: {db: {interface: sql, scpoe: global}}`,
      "a/config.yaml": "options: {port: {type: int, defualt: 1}}",
      "a/actions.yaml": "backup:\nrestore:\n",
      "a/actions/restore": "echo",
      "a/hooks/cache-relation-joined": SCRIPT,
      "a/hooks/config_changed": SCRIPT,
      "a/hooks/db-relation-chnaged": SCRIPT,
      "a/hooks/install": "#!/bin/sh\r\n",
      "a/hooks/install.sh": SCRIPT,
      "a/hooks/common.sh": "x=1",
    });
    const findings = await world.json("lint", "a");
    expect(findings.map(({ message }) => message.replace(`${world.path("a")}/`, ""))).toEqual([
      'metadata.yaml: provide: this key is ignored; did you mean "provides"?',
      'metadata.yaml: requires.db.scpoe: this key is ignored; did you mean "scope"?',
      'config.yaml: options.port.defualt: this key is ignored; did you mean "default"?',
      'hooks/cache-relation-joined: it will never run, since the charm has no endpoint "cache"',
      'hooks/config_changed: it will never run, since there is no such hook; did you mean "config-changed"?',
      'hooks/db-relation-chnaged: it will never run, since there is no such hook; did you mean "db-relation-changed"?',
      "actions/backup: the action is declared, but there is no such file and no dispatch",
      "actions/restore: its first bytes are not #!, so it cannot be run",
      "actions/restore: it is not executable; run chmod +x on it",
      "hooks/install: it has Windows (CRLF) line ends; save it with LF",
    ]);
    expect((await world.try("lint", "a", "--strict")).code).toBe(1);
  });

  test("reports every error of a charm, and a default that its own schema refuses", async () => {
    const world = new World();
    world.write({
      "a/metadata.yaml": "name: a\nsummary: Foo: a thing\n",
      "a/config.yaml": "options: {one: {type: int, default: x}, two: {type: colour}}",
      "a/actions.yaml": "Go:\nstop: {params: {n: {type: int}}}",
      "b/charmcraft.yaml": `${METADATA}config: {options: {one: {type: x}, two: {type: y}}}`,
      "c/metadata.yaml": METADATA,
      "c/dispatch": SCRIPT,
      "c/actions.yaml":
        "go: {required: [to], params: {n: {type: integer, default: many}, to: {type: string}}}",
      "d/metadata.yaml": METADATA.replace(/name: \w+/, `name: ${"a".repeat(129)}`),
    });
    const found = async (path) =>
      JSON.parse((await world.try("lint", path, "--format=json")).stdout).map(({ message }) =>
        message.replace(`${world.path(path)}/`, ""),
      );
    const starting = (...texts) => texts.map((text) => expect.stringContaining(text));
    expect(await found("a")).toEqual(
      starting(
        "line 2: the value of summary has a colon in it, so put it in quotes",
        "options.one.default",
        "options.two.type",
        "actions.yaml: Go",
        "actions.yaml: stop",
      ),
    );
    expect(await found("b")).toEqual(
      starting("charmcraft.yaml: config.options.one.type", "charmcraft.yaml: config.options.two.type"),
    );
    expect(await found("c")).toEqual(["actions.yaml: go: the default of n must be integer"]);
    expect(await found("d")).toEqual(starting("it has 129 characters, and can have at most 128"));
  });

  test("checks a bundle, with its charms and their options", async () => {
    const world = new World();
    await world.ok("lint", "--strict", join(ROOT, "charms/bundle.yaml"));
    world.charm("a", { options: { port: { type: "int" } } });
    world.write({
      "b.yaml":
        "applications: {a: {charm: ./charms/a, num-units: 1, options: {port: many}}, b: {charm: ./absent}, c: {charm: ubuntu}}",
    });
    expect(await world.try("lint", "b.yaml")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('did you mean "num_units"'),
      stderr: expect.stringMatching(/no charm was found.*\n.*option "port" takes/),
    });
  });
});

test("refresh --watch redeploys each save, retries the failed hook and outlives a broken charm", async () => {
  const world = new World();
  world.write({ "a/metadata.yaml": METADATA, "a/hooks/install": `${SCRIPT}echo first fault; exit 1` });
  await world.ok("deploy", "./a");
  await world.settle();
  expect(await world.refused(["refresh", "b", "--path", "a", "--watch"])).toContain('"b" not found');
  const { soFar } = world.try("refresh", "a", "--path", "a", "--watch");
  await expect.poll(() => soFar.stdout).toContain("| first fault");

  // As editors save: by renaming a new file over the old.
  world.write({ draft: `${SCRIPT}status-set active mended` });
  renameSync(world.path("draft"), world.path("a/hooks/install"));
  await expect.poll(() => soFar.stdout).toContain("a/0: active: mended");

  world.write({ "a/metadata.yaml": "name: [" });
  await expect.poll(() => soFar.stderr).toMatch(/ERROR .*metadata.yaml/);
  const upgrade = `${SCRIPT}status-set active "$(cat new/deep/word)"`;
  world.write({ "a/new/deep/word": "one", "a/hooks/upgrade-charm": upgrade, "a/metadata.yaml": METADATA });
  await expect.poll(() => soFar.stdout).toContain("a/0: active: one");
  world.write({ "a/new/deep/word": "two" });
  await expect.poll(() => soFar.stdout).toContain("a/0: active: two");
});

describe("status --watch", () => {
  test("prints a document for each change to what is selected, and ends with the daemon", async () => {
    const world = new World();
    await world.ok("deploy", world.charm("a"));
    await world.ok("deploy", world.charm("b"), "--wait");
    const watching = world.try("status", "--watch", "1s", "a", "--format", "json");
    await expect.poll(() => watching.soFar.stdout).toContain("a/0");
    await world.exec("a/0", "status-set blocked changed");
    await expect.poll(() => watching.soFar.stdout).toContain("changed");
    await world.ok("shutdown");
    const { code, stdout } = await watching;
    expect(code).toBe(0);
    for (const line of stdout.trim().split("\n"))
      expect(Object.keys(JSON.parse(line).applications)).toEqual(["a"]);
  });

  testNeeding("script", "command -v script")("redraws a terminal, within its height", async () => {
    const world = new World({ env: { TERM: "xterm", CHARMER } });
    await world.ok("deploy", world.charm("a"), "-n", "3", "--wait");
    const { soFar } = run("script", ["-qc", 'stty rows 8; "$CHARMER" status --watch', "/dev/null"], world);
    await expect.poll(() => soFar.stdout).toMatch(/\(\d+ more lines\)/);
    expect(soFar.stdout.split("\x1b[H").at(-1).split("\n").length).toBeLessThanOrEqual(8);
  });

  testNeeding("script", "command -v script")(
    "writes plain text to a file, even from a terminal",
    async () => {
      const world = new World({ env: { TERM: "xterm", CHARMER } });
      await world.ok("deploy", world.charm("a"), "--wait");
      const { soFar } = run(
        "script",
        ["-qc", '"$CHARMER" status --watch -o "$TMPDIR/out"', "/dev/null"],
        world,
      );
      await expect.poll(() => world.read("out")).toContain("a/0");
      expect([world.read("out").includes("\x1b"), soFar.stdout]).toEqual([false, ""]);
    },
  );
});

describe("completion", () => {
  const shellWorld = () => new World({ env: { PATH: `${dirname(CHARMER)}:${process.env.PATH}` } });

  test("bash completes commands, flags, choices and names, and starts no daemon", async () => {
    const world = shellWorld();
    const script = `source <(charmer completion bash); COMP_WORDS=(charmer "$@"); COMP_CWORD=$#
      _charmer; echo "\${COMPREPLY[*]}"`;
    const complete = async (line) =>
      (await run("bash", ["--norc", "-c", script, "bash", ...line.split(" ")], world)).stdout.trim();
    expect(await complete("das")).toBe("dashboard");
    expect(await complete("refresh a --wat")).toBe("--watch");
    expect(await complete("status --format = j")).toBe("json");
    expect(await complete("resolved ")).toBe("");
    expect(existsSync(world.home)).toBe(false);

    await world.ok(
      "deploy",
      world.charm("app", {
        requires: { db: "sql" },
        options: { port: { type: "int" } },
        actions: { dump: "" },
      }),
      "-n",
      "2",
    );
    expect(await complete("run app/0 d")).toBe("dump");
    expect(await complete("show-action app ")).toBe("dump");
    expect(await complete("config app p")).toBe("port");
    expect(await complete("fire app/0 db-relation-j")).toBe("db-relation-joined");
    expect([await complete("relate app : "), await complete("relate other app:")]).toEqual(["db", "app:db"]);
    expect(await complete("resolved --retry ")).toBe("app/0 app/1");
    expect(await complete("config -m default a")).toBe("app");
    expect(await complete("status -m d")).toBe("default");
    expect(await complete("deploy ")).toBe("");
  });

  testNeeding("zsh", "command -v zsh")("zsh completes a command and a unit on Tab", async () => {
    const world = shellWorld();
    await world.ok("deploy", world.charm("app"));
    const script = `zmodload zsh/zpty; zpty shell zsh -f
      zpty -w shell 'autoload compinit; compinit -u -D; source <(charmer completion zsh)'
      zpty -w shell $'charmer show-un\\tap\\t --format json >$TMPDIR/shown; exit'
      zpty -r shell >/dev/null`;
    await run("zsh", ["-fc", script], world);
    expect(Object.keys(JSON.parse(world.read("shown")))).toEqual(["app/0"]);
  });
});
