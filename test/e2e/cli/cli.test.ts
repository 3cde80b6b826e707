import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadYaml } from "../../../src/values/yaml-load.ts";
import { CHARMER, pair, ROOT, run, World } from "../world.ts";

test("asking for help is a success", async () => {
  const world = new World();
  expect(await world.ok("help")).toBe(await world.ok("--help"));
  for (const command of ["status", "deploy"])
    expect(await world.ok("help", command)).toBe(await world.ok(command, "--help"));
});

test("every command has help with an example, and none of it starts a daemon", async () => {
  const world = new World();
  const commands = Array.from(
    (await world.ok("--help")).matchAll(/^ {2}([a-z][a-z-]+) /gm),
    (match) => match[1],
  );
  expect(commands).toEqual(expect.arrayContaining(["deploy", "resolved", "shutdown"]));
  for (const command of commands.filter((name) => name !== "help")) {
    expect(await world.ok(command, "--help")).toMatch(new RegExp(`Examples?:\\n  charmer ${command}\\b`));
  }
  expect(existsSync(world.home)).toBe(false);
});

test("a mistake gets one ERROR line, and exit status 2 if it is one of usage", async () => {
  const world = new World();
  expect(await world.refused(["status", "--x"], 2)).toBe(
    "ERROR option provided but not defined: --x; see: charmer help status",
  );
  expect(await world.refused(["deploy"], 2)).toContain("missing required argument 'charm'");
  expect(await world.refused(["wait", "--timeout", "soon"], 2)).toContain("expected a duration such as");
  expect(await world.refused(["add-unit", "a", "-n", "0"], 2)).toContain("expected at least 1");
  expect(await world.refused(["statsu"])).toContain("Did you mean status?");
  expect(await world.refused(["remove-unit", "a/0"])).toBe('ERROR unit "a/0" not found; see: charmer status');
  expect(await world.refused(["history", "a/0"])).toContain("not found");
});

test("a refused deploy changes nothing", async () => {
  const world = new World();
  const good = world.charm("a", { options: { port: { type: "int" } } });
  const bad = world.charm("b", { files: { "config.yaml": "options:\n  port: {type: regex}" } });
  expect(await world.refused(["deploy", bad])).toContain(
    `${bad}/config.yaml: options.port.type: expected one of`,
  );
  expect(await world.refused(["deploy", good, "--config", "port=x"])).toContain(
    'option "port" takes an integer',
  );
  expect(await world.refused(["deploy", good, "--to", "9"])).toContain('machine "9" not found');
  expect(await world.refused(["deploy", good, "../x"])).toContain("not a valid application name");
  expect(await world.refused(["deploy", "./nope"])).toContain("no charm was found at");
  expect(await world.try("status", "--format", "json")).toMatchObject({
    code: 0,
    stderr: 'Model "default" is empty.\n',
  });
  expect(existsSync(join(world.home, "library"))).toBe(false);

  expect((await world.try("deploy", good)).stderr).toBe(
    'Deploying "a" from local charm "a", revision 0 (format 1)\n',
  );
  expect(await world.refused(["deploy", good])).toContain('application "a" already exists');
});

test("status has Juju's shape, in JSON and YAML, and a coloured table", async () => {
  const world = new World({ env: { TZ: "Asia/Kolkata" } });
  const start =
    '[ "$JUJU_UNIT_NAME" = db/1 ] && status-set blocked "no disk" || status-set active; open-port 80; open-port 443';
  await pair(world, { units: [2, 1], db: { format: 2, hooks: { start } } });
  await world.ok("relate", "app", "db", "--wait");
  const since = expect.stringMatching(/^\d\d [A-Z][a-z]{2} \d{4} [\d:]{8}\+05:30$/);
  const status = await world.json("status", "db/1");
  expect(status.model).toEqual({
    name: "default",
    type: "iaas",
    controller: "charmer",
    cloud: "local",
    version: "3.6.0",
    "model-status": { current: "available" },
  });
  expect(status.machines).toMatchObject({ 2: { "juju-status": { current: "started" } } });
  expect(status.applications).toMatchObject({
    db: {
      charm: "local:db-0",
      "charm-origin": "local",
      "charm-name": "db",
      "charm-rev": 0,
      "charm-format": "2",
      exposed: false,
      "application-status": { current: "blocked", message: "no disk", since },
      relations: { server: [{ "related-application": "app", interface: "sql", scope: "global" }] },
      units: {
        "db/1": {
          machine: "2",
          "open-ports": ["80/tcp", "443/tcp"],
          "juju-status": { current: "idle", since },
        },
      },
    },
  });
  expect(Object.keys(status.applications.db.units)).toEqual(["db/1"]);
  expect(JSON.stringify(status)).not.toContain("null");
  const withoutClock = async (format) =>
    loadYaml(
      (await world.ok("status", "--utc", "--format", format)).replace(/(timestamp\W+)[\d:]+/, "$1"),
      "pyyaml",
    );
  expect(await withoutClock("yaml")).toEqual(await withoutClock("json"));

  expect(await world.ok("status", "--relations")).toMatch(
    /db\/1 +blocked +idle +started +2 +127[\d.]+ +80,443\/tcp +no disk[\s\S]*db:server +app:db +sql +regular/,
  );
  const coloured = await run(CHARMER, ["status"], { env: { ...world.env, FORCE_COLOR: "1" } });
  expect(coloured.stdout).toContain("\x1b[31mblocked\x1b[39m");
});

test("history gives each hook's duration and exit code", async () => {
  const world = new World();
  world.breakHook("a/0", "start");
  await world.refused(["deploy", world.charm("a"), "--wait"]);
  expect(await world.json("history", "a", "-n", "2")).toMatchObject([
    {
      unit: "a/0",
      kind: "hook",
      hook: "start",
      "exit-code": 7,
      "duration-ms": expect.any(Number),
      time: expect.stringMatching(/Z$/),
    },
    { kind: "transition", transition: "start", from: "installed", to: "start_error" },
  ]);
  expect(await world.ok("history")).toMatch(/a\/0 +\d+ +hook +start +[\d.]+m?s +exit status 7/);
});

test("debug-log filters, and follows when asked", async () => {
  const world = new World();
  const charm = world.charm("a", { hooks: { start: "juju-log -l ERROR loud; juju-log quiet" } });
  await world.ok("deploy", charm, "--wait");
  const following = world.try("debug-log", "--tail", "-l", "error", "-x", "a/1", "--format", "json");
  await expect.poll(() => following.soFar.stdout).toContain("loud");
  await world.ok("add-unit", "a", "--wait");
  await world.ok("deploy", charm, "b");
  const entities = () =>
    following.soFar.stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line).entity);
  await expect.poll(entities).toEqual(["unit-a-0", "unit-b-0"]);
  expect(await world.ok("debug-log", "--limit", "1", "-i", "a", "-l", "ERROR")).toMatch(
    /^unit-a-1: [\d:]{8} ERROR unit.a\/1.juju-log loud\n$/,
  );
});

test("the example charms serve a page, follow their configuration, and leave nothing running", async () => {
  const world = new World();
  for (const name of ["kv", "web"]) await world.ok("deploy", join(ROOT, "charms", name));
  await world.ok("relate", "web", "kv", "--wait");
  const url = `http://${(await world.unit("web/0"))["public-address"]}:8080/`;
  const page = async () => (await fetch(url, { headers: { connection: "close" } })).text();
  expect(await page()).toContain("Visits: 1,");
  await world.ok("set", "web", "title=<b>");
  await world.ok("set", "kv", "port=7071", "read-only=yes", "--wait");
  expect(await page()).toMatch(/<h1>&#60;b&#62;<\/h1>\n<p>Visits: 1, counted at http:\/\/127[\d.]+:7071/);

  await world.ok("remove-relation", "web", "kv", "--wait");
  expect((await world.unit("web/0"))["workload-status"].current).toBe("blocked");
  await world.ok("remove-application", "web", "kv", "--wait");
  await world.ok("shutdown");
  await expect.poll(() => world.processes()).toEqual([]);
});
