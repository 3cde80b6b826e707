import { describe, expect, test } from "vitest";
import { pair, World } from "../world.ts";

const db = (...events) => events.map((event) => `db-relation-${event}`);

test("two units relate to two, and each sees the remote ones only", async () => {
  const world = new World();
  await pair(world, { units: [2, 2] });
  const gate = world.gate("app/0", "db-relation-departed");
  await world.ok("relate", "app", "db", "--wait");
  expect(world.hooks("app/1")).toEqual(
    db("created", "joined db/0", "changed db/0", "joined db/1", "changed db/1"),
  );

  await world.ok("add-unit", "db", "--wait");
  await world.ok("remove-unit", "db/2");
  const hook = await gate.reached();
  expect(await hook.out("relation-list")).toBe("db/0\ndb/1\n");
  expect(await hook.out("relation-ids db")).toBe("db:0\n");
  expect(await hook.sh("relation-get - app/1")).toMatchObject({
    code: 1,
    stderr: "ERROR permission denied\n",
  });
});

test("each relation hook sees the relation as it stands at that point", async () => {
  const world = new World();
  await pair(world, { db: { hooks: { "server-relation-created": "relation-set password=secret" } } });
  const gates = Object.fromEntries(
    ["created", "joined", "departed", "broken"].map((event) => [
      event,
      world.gate("app/0", `db-relation-${event}`),
    ]),
  );
  const look = async (event) => {
    const hook = await gates[event].reached();
    const { JUJU_RELATION, JUJU_RELATION_ID, JUJU_REMOTE_APP, JUJU_REMOTE_UNIT, JUJU_DEPARTING_UNIT } =
      hook.env;
    expect([JUJU_RELATION, JUJU_RELATION_ID, JUJU_REMOTE_APP]).toEqual(["db", "db:0", "db"]);
    expect(await hook.out("relation-list --app")).toBe("db\n");
    await hook.out("relation-set -r db:0 touched=yes");
    const seen = [
      JUJU_REMOTE_UNIT,
      JUJU_DEPARTING_UNIT,
      await hook.out("relation-ids"),
      await hook.out("relation-list"),
      await hook.out("relation-get password"),
    ];
    gates[event].open();
    return seen;
  };

  await world.ok("relate", "app", "db");
  expect(await look("created")).toEqual(["", undefined, "db:0\n", "", ""]);
  expect(await look("joined")).toEqual(["db/0", undefined, "db:0\n", "db/0\n", "secret\n"]);
  await world.ok("wait");
  await world.ok("remove-relation", "app", "db");
  expect(await look("departed")).toEqual(["db/0", "db/0", "db:0\n", "", "secret\n"]);
  expect(await look("broken")).toEqual(["", undefined, "", "", ""]);
  await world.ok("wait");
  expect((await world.json("status")).applications.app.relations).toBeUndefined();
  expect((await world.try("relate", "db", "app")).stderr).toBe("added relation 1: db:server app:db\n");
});

test("a write fires -changed when its hook commits, unless it changes nothing or the hook fails", async () => {
  const world = new World();
  const publish = `for id in $(relation-ids server); do relation-set -r $id k="$(config-get k)"; done; [ "$(config-get k)" != bad ]`;
  const options = { k: { default: "1" }, other: {} };
  await pair(world, {
    db: { options, hooks: { "config-changed": publish } },
    app: { hooks: { "db-relation-changed": 'relation-get k >>"$TMPDIR/read"' } },
  });
  await world.ok("relate", "app", "db", "--wait");
  world.forget();
  await world.ok("config", "db", "k=2", "--wait");
  await world.ok("config", "db", "other=x", "--wait");
  await world.refused(["config", "db", "k=bad", "--wait"]);
  await world.ok("resolved", "db/0", "--wait");
  expect(world.hooks("app/0")).toEqual(db("changed db/0"));
  expect(world.read("read")).toBe("2\n");
});

test("when one of a hook's writes is refused at commit, none is stored", async () => {
  const world = new World();
  await pair(world, { db: { options: { k: {} } } });
  await world.ok("deploy", world.path("charms/app"), "other");
  await world.ok("relate", "app", "db");
  await world.ok("relate", "other", "db", "--wait");
  world.forget();

  const gate = world.gate("db/0", "config-changed");
  await world.ok("config", "db", "k=1");
  const hook = await gate.reached();
  await hook.out(
    "relation-set -r 0 small=1; open-port 80; relation-set -r 1 --file -",
    `big: ${"x".repeat(17 * 2 ** 20)}`,
  );
  gate.open();
  expect(await world.refused(["wait"])).toContain(
    "its changes were refused: the data of db/0 in relation 1 would exceed 16 MiB",
  );
  expect([world.hooks("app/0"), world.hooks("other/0")]).toEqual([[], []]);
  expect((await world.unit("db/0"))["open-ports"]).toBeUndefined();
});

test("peers are related from the start, and a lone unit sees no one join", async () => {
  const world = new World();
  await world.ok("deploy", world.charm("a", { peers: { ring: "ring" } }), "--wait");
  expect(world.hooks("a/0")).toEqual(["install", "ring-relation-created", "config-changed", "start"]);
  world.forget();
  await world.ok("add-unit", "a", "--wait");
  expect(world.hooks("a/0")).toEqual(["ring-relation-joined a/1", "ring-relation-changed a/1"]);
  expect((await world.json("status")).applications.a.relations).toEqual({
    ring: [{ "related-application": "a", interface: "ring", scope: "global" }],
  });
  expect(await world.refused(["remove-relation", "0"])).toContain("peer relation");
});

test("endpoints match by interface and role, and an ambiguous pair lists the choices", async () => {
  const world = new World();
  await pair(world, {
    app: { requires: { db: "sql", backup: { interface: "sql", limit: 1 }, cache: "memcache" } },
  });
  await world.ok("deploy", world.path("charms/db"), "spare");
  expect(await world.refused(["relate", "app", "db"])).toBe(
    "ERROR ambiguous relation; choose one of: charmer relate db:server app:backup; charmer relate db:server app:db",
  );
  expect(await world.refused(["relate", "app:cache", "db"])).toContain(
    "app requires cache [memcache]; db provides server [sql]",
  );
  expect(await world.refused(["relate", "db", "spare"])).toContain("no endpoints of db and spare match");
  expect(await world.refused(["relate", "app:nope", "db"])).toContain('there is no endpoint "app:nope"');
  expect(await world.refused(["relate", "app", "nope"])).toContain('application "nope" not found');

  await world.ok("integrate", "app:backup", "db");
  expect(await world.refused(["add-relation", "db", "app:backup"])).toContain("already exists");
  expect(await world.refused(["relate", "app:backup", "spare"])).toContain(
    "app:backup has reached its limit of 1",
  );
  await world.ok("relate", "app:db", "db");
  expect(await world.refused(["remove-relation", "app", "db"])).toContain("ambiguous");
  await world.ok("remove-relation", "app:db", "db", "--wait");
  await world.ok("remove-relation", "app", "db", "--wait");
  expect(await world.refused(["remove-relation", "app", "db"])).toContain("app and db are not related");
});

describe.each([1, 2])("a failed relation hook in format %i", (format) => {
  async function failing(event) {
    const world = new World();
    await pair(world, { app: { format, options: { k: {} } } });
    const mend = world.breakHook("app/0", `db-relation-${event}`);
    expect(await world.refused(["relate", "app", "db", "--wait"])).toContain(
      "charmer resolved --retry app/0 db:0",
    );
    world.forget();
    return { world, mend };
  }

  test("halts that relation only, and its changes wait for a retry that succeeds", async () => {
    const { world, mend } = await failing("changed");
    await world.ok("shutdown");
    await world.ok("add-unit", "db");
    await world.refused(["config", "app", "k=1", "--wait"]);
    expect(await world.unit("app/0")).toMatchObject({
      "workflow-state": "started",
      "relation-errors": {
        "db:0": {
          hook: "db-relation-changed",
          "remote-unit": "db/0",
          message: 'hook failed: "db-relation-changed" for db:server',
        },
      },
    });
    await world.refused(["resolved", "--retry", "app/0", "db", "--wait"]);
    expect(await world.refused(["resolved", "app/0", "db:7"])).toContain("its failed relations are: db:0");
    mend();
    await world.ok("resolved", "--retry", "app/0", "db:0", "--wait");
    expect(world.hooks("app/0")).toEqual([
      "config-changed",
      ...db("changed db/0", "changed db/0", "joined db/1", "changed db/1"),
    ]);
    expect(await world.transitions("app/0", "db:0")).toEqual(["start up", "error error", "reset up"]);
    expect((await world.unit("app/0"))["relation-errors"]).toBeUndefined();
  });

  test("is skipped by resolved, and a skipped -joined still owes -changed", async () => {
    const { world } = await failing("joined");
    await world.ok("resolved", "app/0", "--wait");
    expect(world.hooks("app/0")).toEqual(db("changed db/0"));
  });

  test("is an error state and no busy loop, when it is -created", async () => {
    const { world } = await failing("created");
    await world.refused(["wait"]);
    expect(world.hooks("app/0")).toEqual([]);
    await world.ok("resolved", "app/0", "0", "--wait");
    expect(world.hooks("app/0")).toEqual(db("joined db/0", "changed db/0"));
  });
});

test("a request for a relation is kept while the unit is in error", async () => {
  const world = new World();
  await pair(world, { app: { options: { k: {} } } });
  const mend = world.breakHook("app/0", "db-relation-changed");
  await world.refused(["relate", "app", "db", "--wait"]);
  world.breakHook("app/0", "config-changed");
  await world.refused(["config", "app", "k=1", "--wait"]);
  mend();
  world.forget();
  await world.refused(["resolved", "--retry", "app/0", "db", "--wait"]);
  expect(world.hooks("app/0")).toEqual([]);
  await world.ok("resolved", "app/0", "--wait");
  expect(world.hooks("app/0")).toEqual(db("changed db/0"));
});

test("a relation in error departs when it is removed, but a failure in the teardown itself halts it", async () => {
  const world = new World();
  await pair(world);
  world.breakHook("app/0", "db-relation-changed");
  const mend = world.breakHook("app/0", "db-relation-broken");
  await world.refused(["relate", "app", "db", "--wait"]);
  world.forget();
  expect(await world.refused(["remove-relation", "app", "db", "--wait"])).toContain("db-relation-broken");
  expect(await world.refused(["relate", "app", "db"])).toContain("still being removed");
  mend();
  await world.ok("resolved", "--retry", "app/0", "--wait");
  expect(world.hooks("app/0")).toEqual(db("departed db/0", "broken", "broken"));
  expect((await world.transitions("app/0", "db:0")).at(-1)).toBe("depart departed");
});

test.each([
  ["--no-retry", db("changed db/0")],
  ["--retry", db("joined db/0", "changed db/0")],
])("a modern charm's failed relation hook halts the whole unit until resolved %s", async (flag, rest) => {
  const world = new World();
  await pair(world, { app: { format: "modern", options: { k: {} } } });
  const mend = world.breakHook("app/0", "db-relation-joined");
  await world.refused(["relate", "app", "db", "--wait"]);
  world.forget();
  await world.refused(["config", "app", "k=1", "--wait"]);
  expect(await world.unit("app/0")).toMatchObject({
    "workflow-state": "hook_error",
    "workload-status": { message: 'hook failed: "db-relation-joined" for db:server' },
  });
  mend();
  await world.ok("resolved", flag, "app/0", "--wait");
  expect(world.hooks("app/0")).toEqual(rest.toSpliced(-1, 0, "config-changed"));
});

test("a new address for the host reaches its units' relation data", async () => {
  const world = new World();
  await world.ok("deploy", world.charm("db", { provides: { server: "sql" } }), "--to", "0");
  await world.ok(
    "deploy",
    world.charm("app", {
      requires: { db: "sql" },
      hooks: { "db-relation-changed": 'relation-get private-address >>"$TMPDIR/read"' },
    }),
  );
  await world.ok("relate", "app", "db", "--wait");
  await world.ok("shutdown");
  world.forget();
  world.env.CHARMER_ADDRESS = "127.0.0.2";
  await world.ok("wait");
  expect(world.hooks("db/0")).toEqual(["config-changed"]);
  expect(world.read("read")).toBe("127.0.0.1\n127.0.0.2\n");
});
