/** Rules of the hook tools that are easy to miss: Juju's for secrets, and those of 2012. */

import { expect, test } from "vitest";
import { pair, World } from "../world.ts";

async function related(app = {}, env = {}) {
  const world = new World({ env });
  await pair(world, {
    app,
    db: { hooks: { "server-relation-joined": "relation-set who=$JUJU_UNIT_NAME" } },
    units: [2, 1],
  });
  await world.ok("relate", "app", "db", "--wait");
  return world;
}

test("no unit can have two secrets under one label", async () => {
  const world = await related();
  const uri = (await world.exec("app/0", "id=$(secret-add key=1); secret-grant -r 0 $id; echo $id")).trim();
  await world.exec("db/1", `secret-get ${uri} --label read; secret-add --owner unit --label unit key=1`);
  await world.exec("db/0", "secret-add --label shared key=1; secret-add --owner unit --label unit key=1");
  for (const [unit, script] of [
    ["db/1", "secret-add --owner unit --label read key=1"],
    ["db/0", "secret-add --label read key=1"],
    ["db/0", "secret-add --label unit key=1"],
    ["db/1", "secret-add --owner unit --label shared key=1"],
    ["db/1", `secret-get ${uri} --label shared`],
    ["db/1", `secret-get ${uri} --label unit`],
  ])
    expect((await world.try("exec", "-u", unit, script)).stderr, script).toMatch(
      /secret with label "\w+" already exists/,
    );
});

test("a rotation is never put off, and a hook sees only what it has itself decided", async () => {
  const world = await related();
  const info = async (script) =>
    Object.values(
      JSON.parse(await world.exec("db/0", `${script}; secret-info-get --label l --format json`)),
    )[0];
  expect(await info("secret-add --label l --description d --rotate daily key=1 >/dev/null")).toEqual({
    label: "l",
    description: "d",
    owner: "application",
    revision: 1,
    rotation: "daily",
  });
  const { rotates } = await info(":");
  expect(
    await info("secret-set $(secret-ids) --rotate monthly --label '' --description '' key=2"),
  ).toMatchObject({ revision: 1, rotation: "monthly" });
  expect(await info(":")).toMatchObject({ revision: 2, rotates, description: "d" });
  await info("secret-set $(secret-ids) --rotate never");
  expect(await info("state-delete")).toEqual({
    label: "l",
    description: "d",
    owner: "application",
    revision: 2,
    rotation: "never",
  });
  expect(
    (await world.try("exec", "-u", "db/0", "secret-set $(secret-ids) --expire 2031-02-31T00:00:00Z")).stderr,
  ).toContain("not valid");
  await world.exec("db/0", "secret-remove $(secret-ids) --revision 0");
  expect(await world.json("secrets")).toEqual({});
});

test.each(["c", "node"])(
  "the tools of formats 1 and 2 take the variables and flags of 2012, with the %s shim",
  async (shim) => {
    const world = await related({}, { CHARMER_SHIM: shim });
    const run = (script) => world.try("exec", "-u", "app/0", "-r", "db", "--remote-unit", "db/0", script);
    const script = `JUJU_REMOTE_UNIT=db/1 relation-get who
    unset JUJU_CONTEXT_ID JUJU_AGENT_SOCKET_ADDRESS; relation-get who
    env -u JUJU_CLIENT_ID -u JUJU_AGENT_SOCKET relation-list -s "$JUJU_AGENT_SOCKET" --client-id "$JUJU_CLIENT_ID" --log-level DEBUG --log-file /dev/null --format=eval`;
    expect(await run(script)).toEqual({
      code: 0,
      stdout: 'db/1\ndb/0\nexport JUJU_MEMBERS="db/0 db/1"\n',
      stderr: "",
    });
    expect(
      await run(
        'export VAR_OLD=x VAR_WHO=y; eval "$(relation-get --format=shell -)"; echo "[$VAR_OLD] $VAR_WHO"',
      ),
    ).toMatchObject({
      stdout: "[] db/0\n",
      stderr: expect.stringContaining("blanked first: VAR_OLD VAR_WHO"),
    });
  },
);

test("the help of storage-get names a storage hook's instance, where ops 1 and 2 look for it", async () => {
  const world = new World();
  const hooks = { "data-storage-attached": 'storage-get --help >"$TMPDIR/help"' };
  await world.ok(
    "deploy",
    world.charm("a", { hooks, metadata: { storage: { data: { type: "filesystem" } } } }),
    "--wait",
  );
  expect(world.read("help")).toMatch(/^-s\s+\(=\s+data\/0\)$/m);
});

test("a modern charm's tools take none of that", async () => {
  const world = await related({ format: "modern" });
  const script = "JUJU_REMOTE_UNIT=db/1 relation-get who; relation-list --log-level DEBUG 2>&1 || :";
  expect(await world.exec("app/0", script, "-r", "db", "--remote-unit", "db/0")).toMatch(
    /^db\/0\nERROR option provided but not defined/,
  );
});

test("format 1 keeps the types of a file that is given to set", async () => {
  const world = new World();
  await world.ok(
    "deploy",
    world.charm("a", {
      options: { awesome: { type: "boolean" }, ratio: { type: "float" }, title: { type: "string" } },
    }),
  );
  world.write({ "a.yaml": "a: {awesome: true, ratio: 0.5, title: 1.10}" });
  await world.ok("set", "a", "--config", "a.yaml");
  expect(JSON.parse(await world.exec("a/0", "config-get --format json"))).toEqual({
    awesome: true,
    ratio: 0.5,
    title: "1.10",
  });
});

test("a workload on a local machine calls juju-run, and a hook that does so is told why it cannot", async () => {
  const world = new World();
  const start = `(while [ ! -e "$TMPDIR/go" ]; do sleep 0.05; done; juju-run unit-a-0 'status-set active "from $JUJU_UNIT_NAME"') >/dev/null 2>&1 &`;
  await world.ok("deploy", world.charm("a", { hooks: { start } }), "--wait");
  world.write({ go: "" });
  await expect.poll(async () => (await world.unit("a/0"))["workload-status"].message).toBe("from a/0");
  expect(await world.exec("a/0", "juju-exec a/0 true 2>&1 || :")).toMatch(/^ERROR .*hook/);
});
