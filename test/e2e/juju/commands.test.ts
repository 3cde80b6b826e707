/** The commands and flags that Juju's users type daily. */

import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { pair, World } from "../world.ts";

async function withDb(more = {}, ...flags) {
  const world = new World();
  await world.ok(
    "deploy",
    world.charm("db", { format: "modern", provides: { server: "sql" }, ...more }),
    "-n",
    "2",
    ...flags,
    "--wait",
  );
  return world;
}

test("actions and their operations are listed and shown", async () => {
  const files = {
    "actions.yaml": "dump: {description: Write it out., params: {to: {type: string, default: /tmp}}}\nfail:",
  };
  const world = await withDb({ actions: { dump: "action-set rows=3", fail: "action-fail no" }, files });
  expect(await world.json("list-actions", "db")).toEqual({ dump: "Write it out.", fail: "No description" });
  expect((await world.json("actions", "db", "--schema")).dump).toMatchObject({
    title: "dump",
    type: "object",
    properties: { to: { default: "/tmp" } },
  });
  expect(await world.ok("show-action", "db", "dump")).toBe(
    "Write it out.\n\nArguments\nto:\n  default: /tmp\n  type: string\n",
  );
  expect(await world.refused(["show-action", "db", "nosuch"])).toContain("choose from: dump, fail");

  await world.ok("run", "db/0", "db/1", "dump");
  await world.ok("run", "db/1", "fail");
  const gate = world.gate("db/0", "dump");
  await world.ok("run", "db/0", "dump", "--background");
  await gate.reached();
  const listed = async (...flags) =>
    Object.entries(await world.json("operations", ...flags)).map(
      ([id, { status, tasks }]) => `${id} ${status} ${Object.keys(tasks)}`,
    );
  expect(await listed()).toEqual(["1 completed 1,2", "3 failed 3", "4 running 4"]);
  expect(await listed("--units", "db/1", "--actions", "dump")).toEqual(["1 completed 1,2"]);
  expect(await listed("--apps", "db", "--status", "failed,running", "--offset", "1")).toEqual([
    "4 running 4",
  ]);
  gate.open();
  expect(await world.json("show-operation", "4", "--watch")).toMatchObject({
    summary: "dump run on unit-db-0",
    status: "completed",
    action: { name: "dump", parameters: { to: "/tmp" } },
    tasks: { 4: { host: "db/0", results: { rows: "3" } } },
  });
  expect(await world.refused(["show-operation", "2"])).toContain("operation 2 not found");
});

test("applications, resources, machines, storage and the controller are shown in Juju's shapes", async () => {
  const metadata = {
    storage: { data: { type: "filesystem" } },
    resources: { seed: { filename: "seed.txt" }, spare: { filename: "x" } },
  };
  const world = await withDb({ metadata }, "--constraints", "mem=1G", "--storage", "data=tmpfs,1G");
  world.write({ seed: "sown" });
  await world.ok("attach-resource", "db", "seed=seed", "--wait");
  expect((await world.json("show-application", "db")).db).toMatchObject({
    charm: "db",
    principal: true,
    constraints: { mem: 1024 },
    "endpoint-bindings": { server: "alpha" },
  });
  expect((await world.json("resources", "db")).resources).toMatchObject([
    {
      name: "seed",
      path: "seed.txt",
      size: 4,
      used: true,
      fingerprint: createHash("sha384").update("sown").digest("hex"),
    },
    { name: "spare", used: false },
  ]);
  expect(Object.keys((await world.json("list-machines")).machines)).toEqual(["0", "1", "2"]);
  expect(await world.json("show-machine", "1")).toEqual({
    model: "default",
    machines: { 1: (await world.json("status")).machines[1] },
  });
  expect(await world.json("whoami")).toEqual({ controller: "charmer", model: "default", user: "admin" });
  const { uuid } = (await world.json("controllers")).controllers.charmer;
  expect((await world.json("show-controller")).charmer).toMatchObject({
    details: { uuid },
    models: { default: { "unit-count": 2 } },
  });
  expect(await world.json("storage-pools", "--provider", "tmpfs")).toEqual({ tmpfs: { provider: "tmpfs" } });
  expect(await world.ok("help-tool", "relation-set")).toContain("--app");
  expect(await world.ok("help-tool")).toMatch(/^secret-add +Make a secret/m);

  await world.ok("attach-storage", "db/0", "data/0");
  expect(await world.json("show-storage", "data/0")).toMatchObject({
    "data/0": { attachments: { units: { "db/0": {} } } },
  });
  expect(await world.refused(["remove-storage", "data/0"])).toContain("is attached to db/0");
  await world.ok("detach-storage", "data/0", "--wait");
  await world.ok("remove-storage", "data/0");
  await world.ok("remove-storage", "data/1", "--force", "--wait");
  expect([await world.json("list-storage"), existsSync(world.storagePath("data/0"))]).toEqual([{}, false]);
});

test("wait-for waits for a state, even of what has yet to exist or is about to go", async () => {
  const world = new World();
  await world.ok("status");
  const active = world.try("wait-for", "application", "db");
  await world.ok("deploy", world.charm("db", { hooks: { start: "status-set active ready" } }), "-n", "2");
  expect((await active).code).toBe(0);
  await world.ok(
    "wait-for",
    "model",
    "default",
    "--query",
    'len(units) == 2 && forEach(units, unit => startsWith(unit.workload-message, "re"))',
  );
  await world.ok("wait-for", "unit", "db/1");
  await world.ok("wait-for", "machine", "1");
  expect(
    await world.refused(["wait-for", "unit", "db/0", "--query", 'life=="dying"', "--timeout", "1s"], 3),
  ).toContain('unit "db/0" to be life=="dying"');
  expect(await world.refused(["wait-for", "unit", "db/0", "--query", "staus"], 2)).toContain(
    'no field "staus"',
  );
  expect(await world.refused(["wait-for", "unit", "db/0", "--query", "life = 1"], 2)).toContain(
    'expected the end, found "="',
  );
});

test("wait takes names, and a failure that was there before a command is told apart from its own", async () => {
  const world = new World();
  await pair(world);
  world.breakHook("db/0", "config-changed");
  await world.ok("trust", "db");
  expect(await world.refused(["wait", "db"])).toContain("db/0: hook failed");
  const gate = world.gate("slow/0", "install");
  await world.ok("deploy", world.charm("slow"));
  await gate.reached();
  await world.ok("wait", "app", "app/leader");
  expect(await world.refused(["wait", "slow/0", "app", "--timeout", "200ms"], 3)).toContain(
    "still busy: slow/0",
  );
  expect(await world.refused(["wait", "nosuch"])).toContain('application "nosuch" not found');
  gate.open();

  expect(await world.try("add-unit", "app", "--wait")).toMatchObject({
    code: 0,
    stderr: expect.stringContaining(
      "WARNING this had failed before, and has nothing to do with this command: db/0",
    ),
  });
  expect(await world.refused(["relate", "app", "db", "--wait"])).toContain("db/0: hook failed");
  await world.ok("remove-application", "slow", "--wait");
  await world.ok("wait", "slow");
});

test("status takes Juju's selectors and short formats", async () => {
  const world = await withDb({ hooks: { start: "[ $JUJU_UNIT_NAME = db/0 ] || open-port 80-90" } });
  world.breakHook("app/0", "install");
  await world.ok("deploy", world.charm("app"));
  await world.ok("expose", "app");
  await world.settle();
  const address = (await world.unit("db/1"))["public-address"];
  const cases = {
    "db/leader": "db/0",
    error: "app/0",
    "85/tcp": "db/1",
    "85/udp": "",
    exposed: "app/0",
    "not exposed": "db/0 db/1",
    [address]: "db/1",
    "127.0.0.0/8": "app/0 db/0 db/1",
  };
  for (const [selector, units] of Object.entries(cases))
    expect(
      (await world.ok("status", "--format=short", ...selector.split(" ")))
        .match(/\w+\/\d(?=:)/g)
        ?.join(" ") ?? "",
      selector,
    ).toBe(units);
});

test("config and model-config read what they print, and trust is an option", async () => {
  const world = await withDb(
    { options: { title: { type: "string", default: "Hi" }, port: { type: "int" } } },
    "--config",
    "title=1.10",
    "--config",
    "trust=true",
  );
  await world.ok("deploy", world.path("charms/db"), "two", "--config", "port=1");
  await world.ok("config", "db", "-o", "db.yaml");
  await world.ok("config", "two", "--file", "db.yaml");
  expect((await world.json("config", "two")).settings).toEqual((await world.json("config", "db")).settings);
  expect(await world.ok("config", "db", "trust")).toBe("true\n");
  await world.ok("config", "db", "trust=false");
  expect((await world.json("config", "db"))["application-config"].trust.value).toBe(false);

  await world.ok("model-defaults", "no-proxy=near");
  const defaults = await world.ok("model-defaults", "--format=yaml");
  await world.ok("model-defaults", "--reset", "no-proxy");
  expect((await world.feed(defaults, "model-defaults", "--file", "-")).code).toBe(0);
  expect(await world.ok("model-defaults", "--format=yaml")).toBe(defaults);

  await world.ok("model-config", "hook-timeout=1h");
  const settings = await world.json("model-config");
  for (const format of ["yaml", "json"]) {
    const printed = await world.ok("model-config", "-m", "default", "--format", format);
    await world.ok("add-model", format);
    const input = format === "yaml" ? `${printed}uuid: {value: x, source: model}\n` : printed;
    expect(await world.feed(input, "model-config", "--ignore-read-only-fields", "--file", "-")).toMatchObject(
      { code: 0, stderr: "" },
    );
    expect(await world.json("model-config")).toEqual(settings);
  }
});

test("the everyday flags work, and what is left out says what to use instead", async () => {
  const world = await withDb({ hooks: { start: "juju-log -l WARNING look; echo aside" } });
  world.write({ out: "earlier" });
  await world.refused(["show-unit", "nosuch/0", "-o", "out"]);
  expect(world.read("out")).toBe("earlier");
  expect([
    await world.ok("--debug", "status", "-B", "--output", "out", "--relations=false"),
    world.read("out"),
  ]).toEqual(["", expect.stringContaining("db/1")]);
  expect(await world.refused(["status", "-o", "no/such"])).toContain("cannot write no/such");
  expect(await world.ok("status", "--color=true")).toContain("\x1b[32m");
  expect(await world.refused(["status", "--color=maybe"], 2)).toContain("invalid boolean value");
  expect(await world.exec("db/0", "echo --debug --all=false")).toBe("--debug --all=false\n");

  const log = (...flags) => world.ok("debug-log", "--replay", "--no-tail", "-i", "db/0", ...flags);
  expect(await log("-l", "WARN", "--date", "--ms", "--utc", "--location")).toMatch(
    /^unit-db-0: \d{4}-\d\d-\d\d [\d:]{8}\.\d{3} WARNING unit.db\/0.juju-log - look\n$/,
  );
  expect(await log("--include-module", "unit", "--exclude-module", "unit.db/0.juju-log")).toMatch(
    /^[^\n]* aside\n$/,
  );

  const revisions = async () =>
    Object.values(await world.json("show-secret", "login", "--revisions"))[0].revisions.length;
  await world.ok("add-secret", "login", "word=1");
  await world.ok("update-secret", "login", "--auto-prune=true", "word=2");
  await world.ok("update-secret", "login", "--auto-prune=false", "word=3");
  expect(await revisions()).toBe(2);

  expect(await world.refused(["bootstrap", "localhost"])).toContain("any command starts the controller");
  expect(await world.refused(["help", "spaces"])).toContain("a machine has one network");
  expect(await world.refused(["help", "nosuch"], 2)).toContain('there is no command "nosuch"');
  expect(await world.refused(["expose", "db", "--to-spaces=a"], 2)).toContain("use --to-cidrs");
  expect(await world.refused(["models", "-c", "other"])).toContain('controller "other" not found');
});
