import { readdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { pair, World } from "../world.ts";

const NOTE =
  'echo "$JUJU_UNIT_NAME $JUJU_HOOK_NAME [$JUJU_SECRET_LABEL] $(printenv JUJU_SECRET_REVISION)" >>"$TMPDIR/events"';
const hooks = { "secret-changed": NOTE, "secret-remove": NOTE };

/** db owns a secret that app has been granted. */
async function shared() {
  const world = new World();
  await pair(world, { db: { hooks }, app: { hooks }, units: [2, 2] });
  await world.ok("relate", "app", "db", "--wait");
  world.write({ events: "" });
  const uri = (
    await world.exec("db/0", "id=$(secret-add --label own password=first); secret-grant -r 0 $id; echo $id")
  ).trim();
  const events = async () => {
    await world.settle();
    const lines = world.read("events").split("\n").filter(Boolean).sort();
    world.write({ events: "" });
    return lines;
  };
  const failure = async (unit, script) => (await world.try("exec", "-u", unit, script)).stderr;
  return { world, uri, events, failure };
}

test("a hook reads the secret that it has just added, all its changes make one revision, and a failure drops them", async () => {
  const world = new World();
  await world.ok("deploy", world.charm("a", { hooks }));
  const script = `printf '\\377' >bin; id=$(secret-add --owner unit --label l --rotate daily one=1); secret-get $id
    secret-set $id two#base64=Mg== bin#file=bin; secret-set $id --description d; secret-get --label l --format json; secret-get $id bin#base64`;
  expect(await world.exec("a/0", script)).toBe('one: "1"\n{"bin#base64":"/w==","two":"2"}\n/w==\n');
  await world.try("exec", "-u", "a/0", "secret-add lost=1; secret-set $(secret-ids | head -1) two=3; false");
  expect(
    Object.values(JSON.parse(await world.exec("a/0", "secret-info-get --label l --format json"))),
  ).toEqual([
    {
      revision: 1,
      label: "l",
      owner: "unit",
      description: "d",
      rotation: "daily",
      rotates: expect.stringMatching(/Z$/),
    },
  ]);
  expect(Object.values(await world.json("secrets", "--owner", "unit-a-0"))).toMatchObject([
    { owner: "a/0", label: "l" },
  ]);
  expect(await world.refused(["exec", "-u", "a/0", "secret-add --owner unit --label l one=1"])).toContain(
    "already exists",
  );
});

test("readers track a revision and hear of newer ones, and one that loses its last reader is announced once", async () => {
  const { world, uri, events } = await shared();
  for (const unit of ["app/0", "app/1"]) await world.exec(unit, `secret-get ${uri} --label mine`);
  await world.exec("db/0", `secret-set ${uri} password=first --description d`);
  expect(await events()).toEqual([]);

  await world.exec("db/0", `secret-set ${uri} password=second`);
  expect(await events()).toEqual(["app/0 secret-changed [mine] ", "app/1 secret-changed [mine] "]);
  const reads = ["", "--peek", "", "--refresh", ""]
    .map((flag) => `secret-get --label mine ${flag}`)
    .join("; ");
  expect((await world.exec("app/0", reads)).match(/first|second/g)).toEqual([
    "first",
    "second",
    "first",
    "second",
    "second",
  ]);
  expect(await events()).toEqual([]);

  await world.ok("remove-unit", "app/1");
  expect(await events()).toEqual(["db/0 secret-remove [own] 1"]);
  await world.ok("shutdown");
  await world.exec("db/0", `secret-set ${uri} password=third; secret-remove ${uri}`);
  expect([await events(), await world.json("secrets")]).toEqual([[], {}]);
});

test("only the leader manages an application's secret, and a grant ends when it is revoked or its relation goes", async () => {
  const { world, uri, failure } = await shared();
  const denied = "ERROR permission denied\n";
  expect(await world.exec("db/1", "secret-get --label own")).toBe("password: first\n");
  expect(await failure("db/1", "secret-add password=x")).toBe("ERROR this unit is not the leader\n");
  expect(await failure("db/1", `secret-set ${uri} password=x`)).toContain("not the leader");
  expect(await failure("app/0", `secret-remove ${uri}`)).toContain("not found");

  await world.exec("db/0", `secret-revoke ${uri} -r 0; secret-grant ${uri} -r 0 --unit app/1`);
  expect([await failure("app/0", `secret-get ${uri}`), await failure("app/1", `secret-get ${uri}`)]).toEqual([
    denied,
    "",
  ]);
  expect(Object.values(await world.json("show-secret", uri))[0].access).toEqual([
    { target: "unit-app-1", scope: "relation-app.db#db.server", role: "view" },
  ]);
  await world.ok("remove-relation", "0", "--wait");
  expect(await failure("app/1", `secret-get ${uri}`)).toBe(denied);
  await world.ok("remove-application", "db", "--wait");
  expect(await failure("app/1", `secret-get ${uri}`)).toContain("not found");
});

test("the only unit keeps its application's secrets through its last hook", async () => {
  const world = new World();
  const last = {
    install: "secret-add --label l word=kept",
    remove: 'secret-get --label l >"$TMPDIR/last"; is-leader >>"$TMPDIR/last"',
  };
  await world.ok("deploy", world.charm("a", { hooks: last }), "--wait");
  await world.ok("remove-application", "a", "--wait");
  expect(world.read("last")).toBe("word: kept\nTrue\n");
});

test("a user's secret is granted by name, updated, pruned and removed, and its grants go with their application", async () => {
  const world = new World();
  const charm = world.charm("a", { hooks: { "secret-changed": 'secret-get "$JUJU_SECRET_ID" --refresh' } });
  await world.ok("deploy", charm);
  world.write({ content: "token: 0123\n" });
  const uri = (await world.ok("add-secret", "login", "--file", "content", "--info", "why")).trim();
  expect(uri).toMatch(/^secret:[\da-v]{20}$/);
  expect(await world.refused(["add-secret", "login", "token=x"])).toContain("already exists");
  await world.ok("grant-secret", "login", "a");
  expect(await world.exec("a/0", `secret-get ${uri} --format json`)).toBe('{"token":"0123"}\n');

  await world.ok("update-secret", uri, "token#file=content", "--auto-prune", "--name", "renamed", "--wait");
  const shown = async (...flags) => (await world.json("show-secret", "renamed", ...flags))[uri.slice(7)];
  expect(await shown("--revisions")).toMatchObject({
    owner: "<model>",
    description: "why",
    revision: 2,
    revisions: [{ revision: 2 }],
  });
  expect([(await shown()).content, (await shown("--reveal")).content]).toEqual([
    undefined,
    { Data: { token: "token: 0123\n" } },
  ]);
  await world.ok("remove-application", "a", "--wait");
  expect((await shown()).access).toBeUndefined();
  await world.ok("remove-secret", "renamed");
  expect(await world.refused(["show-secret", "renamed"])).toBe('ERROR secret "renamed" not found');
});

test("content is in no file of the home, nor in any error, and is lost to whoever lacks the key", async () => {
  const world = new World();
  const start =
    'set -x; id=$(secret-add word="$(rev <<<2retnuh)"); secret-get $id; juju-log "$(secret-get $id word)"; false';
  const actions = { tell: 'action-set word="$(secret-get --label l)"' };
  const { stdout } = await world.try(
    "deploy",
    world.charm("a", { hooks: { start, install: 'secret-add --label l word="$(rev <<<2retnuh)"' }, actions }),
    "--wait",
  );
  expect(stdout).toContain("[secret]");
  await world.exec("a/0", "secret-add word=hunter2");
  expect(await world.ok("run", "a/0", "tell")).toContain("hunter2");
  world.write({ broken: "word: *hunter2" });
  const errors = [
    await world.refused(["add-secret", "n", "hunter2"], 2),
    await world.refused(["add-secret", "word=hunter2"], 2),
    await world.refused(["add-secret", "n", "--file", "broken"]),
    (await world.try("exec", "-u", "a/0", "secret-set word=hunter2")).stderr,
  ];
  await world.ok("shutdown");
  const files = readdirSync(world.home, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  const everything = [
    stdout,
    ...errors,
    ...files.map((entry) => readFileSync(join(entry.path, entry.name), "latin1")),
  ].join();
  expect(everything.match(new RegExp(`.{0,60}(hunter2|${btoa("hunter2")})`))?.[0]).toBeUndefined();

  renameSync(join(world.home, "secret.key"), world.path("key"));
  expect(await world.refused(["status"])).toContain("secret.key, the key to the store's secrets");
  renameSync(world.path("key"), join(world.home, "secret.key"));
  expect(Object.keys(await world.json("secrets"))).toHaveLength(2);
});

test("a grant ends at once with a relation that is removed by force, even if the reader is in error", async () => {
  const { world, uri, failure } = await shared();
  world.breakHook("app/0", "stop");
  await world.refused(["stop-unit", "app/0", "--wait"]);
  await world.ok("remove-relation", "0", "--force");
  expect(await failure("app/0", `secret-get ${uri}`)).toBe("ERROR permission denied\n");
});
