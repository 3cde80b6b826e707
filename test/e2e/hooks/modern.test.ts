/** What ops, charm-helpers and Jubilant send and expect, pinned without them. */
import { existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { testNeeding } from "../../support/needs.ts";
import { LINK, zip } from "../../support/zip.ts";
import { CHARMER, pair, run, World } from "../world.ts";

test("the tools answer the argv forms of ops and charm-helpers as Juju 3.6 does", async () => {
  const world = new World();
  const options = {
    ratio: { type: "float", default: 45.0 },
    word: { type: "string", default: "yes" },
    unset: { type: "int" },
  };
  await pair(world, {
    app: { format: "modern", options, metadata: { storage: { data: { type: "filesystem" } } } },
  });
  await world.ok("relate", "app", "db", "--wait");
  await world.ok("model-config", "juju-http-proxy=http://a", "https-proxy=http://b");
  const gate = world.gate("app/0", "config-changed");
  await world.ok("trust", "app", "--scope", "cluster");
  const hook = await gate.reached();
  expect(hook.env).toMatchObject({
    JUJU_VERSION: "3.6.0",
    JUJU_CHARM_HTTP_PROXY: "http://a",
    JUJU_CHARM_NO_PROXY: "",
    HTTPS_PROXY: "http://b",
  });
  expect(Object.keys(hook.env).filter((name) => /^(ENSEMBLE|_JUJU|http_proxy)/.test(name))).toEqual([]);

  for (const [line, stdout, input] of [
    ["config-get --format=json", '{"ratio":45,"word":"yes"}\n'],
    ["config-get --all --format=json", '{"ratio":45,"unset":null,"word":"yes"}\n'],
    ["config-get", 'ratio: 45\nword: "yes"\n'],
    ["is-leader --format=json", "true\n"],
    ["juju-log --log-level DEBUG -- -message", ""],
    ["status-set --application=False active -- ''", ""],
    [
      "status-get --include-data --format=json --application=false",
      '{"message":"","status":"active","status-data":{}}\n',
    ],
    ["relation-ids db --format=json", '["db:0"]\n'],
    ["relation-list --format=json -r db:0 --app", '"db"\n'],
    ["relation-set -r db:0 --app --file -", "", '{"k": "\\ud83d\\ude00", "n": "1"}'],
    ["relation-set -r db:0 --app --file /dev/stdin", "", "n: null\ntime: '12:30'\n"],
    ["relation-get --format=json -r db:0 --app - app", '{"k":"😀","time":"12:30"}\n'],
    ["relation-get --format=json -r db:0 none db/0", "null\n"],
    ["relation-model-get --format=json -r 0", `{"uuid":"${hook.env.JUJU_MODEL_UUID}"}\n`],
    ["leader-get --format=json -", "{}\n"],
    ["storage-list data --format=json", '["data/0"]\n'],
    ["storage-get -s data/0 kind --format=json", '"filesystem"\n'],
    ["secret-ids --format=json", "null\n"],
    ["credential-get --format=json", '{"name":"local","type":"manual"}\n'],
    ["open-port ICMP; open-port 80/TCP; opened-ports --format=json", '["icmp","80/tcp"]\n'],
  ]) {
    expect(await hook.out(`cat | { ${line}; }`, input), line).toBe(stdout);
  }
  for (const [line, code, words] of [
    ["relation-get --format=json -r 9 - db/0", 2, "relation not found"],
    ["network-get --format=json -r 9 db", 2, "relation not found"],
    ["network-get --primary-address none", 1, "no network config found for binding"],
    ["secret-get --format=json --label none", 1, "not found"],
    ["secret-info-get --format=json 0123456789abcdefghij", 1, "not found"],
    ["secret-get bad", 2, 'secret URI "bad" not valid'],
    ["resource-get none", 1, "could not download resource"],
    ["action-get --format=json", 1, "not running an action"],
    ["relation-set -r 0 a=1 a=2", 2, "more than once"],
  ]) {
    expect(await hook.sh(line), line).toMatchObject({
      code,
      stdout: "",
      stderr: expect.stringContaining(words),
    });
  }
});

test("a link named juju takes Jubilant's command lines and gives its shapes", async () => {
  const world = new World();
  symlinkSync(CHARMER, world.path("juju"));
  const juju = async (line) => {
    const result = await run(world.path("juju"), line.split(" "), { env: world.env, cwd: world.directory });
    expect(result, line).toMatchObject({ code: 0 });
    return line.includes("json") ? JSON.parse(result.stdout) : result.stdout;
  };
  world.write({
    "a.charm": zip([
      ["metadata.yaml", "{name: a, summary: s, description: d}"],
      ["dispatch", "run", LINK],
      ["run", "#!/bin/sh\njuju-log ran", 0o100755],
    ]),
  });
  expect((await juju("version --format json --all")).version).toMatch(/^3\.6\.0-\w+-\w+$/);
  await juju("add-model --no-switch m --config update-status-hook-interval=1h");
  await juju(
    "deploy --model charmer:admin/m ./a.charm --base ubuntu@24.04 --constraints mem=1G --to lxd:0 --wait",
  );
  expect(await juju("status --model admin/m --format json")).toMatchObject({
    model: { name: "m", type: "iaas", version: "3.6.0" },
    applications: {
      a: { charm: "local:a-0", "charm-format": "modern", units: { "a/0": { leader: true, machine: "1" } } },
    },
  });
  expect(await juju("config --model m --format json a")).toMatchObject({
    settings: {},
    "application-config": { trust: { value: false } },
  });
  expect((await juju("show-model --format json m")).m).toMatchObject({
    name: "admin/m",
    "short-name": "m",
    status: { current: "available" },
  });
  expect((await juju("debug-log --model m --limit 0")).match(/juju-log ran/g)).toHaveLength(4);
  await juju("refresh --model m a --path ./a.charm --force --force-base --force-units");
  await juju("destroy-model m --no-prompt --destroy-storage --force");
  await expect.poll(() => readdirSync(join(world.home, "library"))).toEqual([]);
});

test("a name that is not a path is refused with the reason", async () => {
  const world = new World();
  world.write({ "here/metadata.yaml": "" });
  expect(await world.refused(["deploy", "postgresql"])).toContain("Charmhub");
  expect(await world.refused(["deploy", "here"])).toContain("is ambiguous");
  expect(await world.refused(["deploy", "./absent"])).toContain("no charm was found at");
});

testNeeding("python3", "python3 -c ''")(
  "source runs with CHARMER_PYTHON, else its .venv, else python3, and a missing ops is named",
  async () => {
    const world = new World();
    const python = (name) => `#!/bin/sh\nWHICH=${name} exec python3 -S "$@"\n`;
    world.write({
      "my charm/charmcraft.yaml": "{name: a, summary: s, description: d}",
      "my charm/src/charm.py":
        "import os, ops\nos.system('status-set active ' + os.environ.get('WHICH', 'plain'))",
      chosen: python("chosen"),
    });
    const deploy = (name, env) =>
      run(CHARMER, ["deploy", "./my charm", name, "--wait"], {
        env: { ...world.env, ...env },
        cwd: world.directory,
      });
    expect((await deploy("none", { CHARMER_PYTHON: "./chosen" })).stderr).toMatch(
      /needs the Python package ops.*chosen -m pip install ops/,
    );
    expect((await deploy("none", { CHARMER_PYTHON: "./absent" })).stderr).toContain("cannot run");
    world.write({ "my charm/lib/ops.py": "" });
    await deploy("plain");
    world.write({ "my charm/.venv/bin/python": python("venv") });
    await deploy("venv");
    await deploy("chosen", { CHARMER_PYTHON: "./chosen" });
    for (const name of ["plain", "venv", "chosen"])
      expect((await world.unit(`${name}/0`))["workload-status"].message).toBe(name);
    expect(existsSync(world.path("my charm/dispatch"))).toBe(false);
  },
);

test("a resource is the unit's own copy, and a new one runs upgrade-charm, once even with a refresh", async () => {
  const world = new World();
  const charm = world.charm("a", {
    metadata: { resources: { site: { filename: "site.tar" } } },
    hooks: { "upgrade-charm": "" },
  });
  world.write({ one: "1", two: "2" });
  expect(await world.refused(["deploy", charm, "--resource", "other=one"])).toContain(
    'no file resource "other"; it has site',
  );
  expect(await world.refused(["deploy", charm, "--resource", "site=absent"])).toContain("no such file");
  await world.ok("deploy", charm, "--resource", "site=one", "--wait");
  expect(await world.exec("a/0", "resource-get site")).toBe(
    join(world.charmFile("a/0"), "../resources/site/site.tar"),
  );
  world.forget();
  await world.ok("attach-resource", "a", "site=two", "--wait");
  expect(await world.exec("a/0", 'cat "$(resource-get site)"')).toBe("2");
  await world.ok("refresh", "a", "--path", charm, "--resource", "site=one", "--wait");
  expect(await world.exec("a/0", 'cat "$(resource-get site)"')).toBe("1");
  expect(world.hooks("a/0")).toEqual(["upgrade-charm", "config-changed", "upgrade-charm", "config-changed"]);
});
