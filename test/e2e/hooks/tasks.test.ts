import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { CHARMER, isRunning, pair, World } from "../world.ts";

const ACTIONS = `
backup:
  params:
    name: {type: string, default: latest}
    size: {type: integer, minimum: 1}
    to: {type: object, properties: {host: {type: string}, port: {default: 22}}}
  required: [size]
  additionalProperties: false
quit:
crash:
absent:
`;

async function withActions(...flags) {
  const world = new World();
  const actions = {
    backup:
      'action-log copying now; action-set params="$(action-get --format json)" a.b=1 a.c="$(action-get to.port)"; echo out',
    quit: "state-set k=v; action-set half=way; action-fail 'no luck'",
    crash: "state-set k=lost; echo oops >&2; exit 3",
  };
  await world.ok("deploy", world.charm("a", { actions, files: { "actions.yaml": ACTIONS } }), ...flags);
  return world;
}

test("an action runs after the first hooks, with typed parameters and defaults, and gives results and its log", async () => {
  const world = await withActions();
  world.write({ params: "size: 1\nto: {host: h}\n" });
  const { "a/0": task } = await world.json(
    "run",
    "a/leader",
    "backup",
    "--params",
    "params",
    "size=5",
    "to.host='12'",
  );
  expect(world.hooks("a/0")).toEqual(["install", "config-changed", "start", "backup"]);
  expect(task).toMatchObject({
    id: "1",
    unit: "a/0",
    status: "completed",
    log: [expect.stringMatching(/ UTC copying now$/)],
  });
  expect(task.results).toEqual({
    "return-code": 0,
    stdout: "out\n",
    a: { b: "1", c: "22" },
    params: '{"name":"latest","size":5,"to":{"host":"12","port":22}}',
  });
  await world.ok("shutdown");
  expect(await world.json("show-task", "1")).toEqual(task);
});

test("parameters that do not fit the schema, and names that stand for nothing, are refused before anything runs", async () => {
  const world = await withActions("--wait");
  for (const [words, complaint] of [
    [["a/0", "backup"], "must have required property 'size'"],
    [["a/0", "backup", "size=0"], "size must be >= 1"],
    [["a/0", "backup", "size=1", "--string-args"], "size must be integer"],
    [["a/0", "backup", "size=1", "sise=2"], "must NOT have additional properties: sise"],
    [["a/0", "nothing"], "choose from: absent, backup, crash, quit (not found)"],
    [["a/0", "a/7", "quit"], "(not found)"],
  ]) {
    expect(await world.refused(["run", ...words])).toContain(complaint);
  }
  expect(world.hooks("a/0")).toHaveLength(3);
});

test("an action that fails never puts its unit in error, and its writes count only if it exits 0", async () => {
  const world = await withActions();
  expect(await world.ok("run", "a/0", "quit")).toBe("Action id 1 failed: no luck\nhalf: way\n");
  const { code, stdout, stderr } = await world.try("run", "a/0", "crash", "--format", "json");
  expect([code, JSON.parse(stdout)["a/0"]]).toMatchObject([
    1,
    { status: "failed", message: "exit status 3", results: { "return-code": 3, stderr: "oops\n" } },
  ]);
  expect(stderr).toContain("task failed");
  expect(await world.refused(["run", "a/0", "absent"])).toContain('action not implemented on unit "a/0"');
  expect(await world.exec("a/0", "state-get k")).toBe("v\n");
  await world.ok("wait");
});

test("actions and commands run on a unit in error, and leave it so", async () => {
  const world = new World();
  world.breakHook("a/0", "install");
  await world.refused([
    "deploy",
    world.charm("a", { actions: { look: "action-set seen=$JUJU_ACTION_NAME" } }),
    "--wait",
  ]);
  expect([await world.ok("run", "a/0", "look"), await world.exec("a/0", "echo $JUJU_UNIT_NAME")]).toEqual([
    "seen: look\n",
    "a/0\n",
  ]);
  expect((await world.unit("a/0"))["workflow-state"]).toBe("install_error");
});

test("an action outlasts the wait for it, and can be cancelled, pending or running", async () => {
  const world = await withActions("--wait");
  const gate = world.gate("a/0", "quit");
  expect(await world.refused(["run", "a/0", "quit", "--wait", "1ms"])).toContain(
    "timed out waiting for results from: unit a/0",
  );
  const { pid } = await gate.reached();
  await world.ok("run", "a/0", "crash", "--background");
  expect((await world.unit("a/0"))["juju-status"].message).toBe("running action quit");
  await world.ok("cancel-task", "2", "1");
  expect([
    (await world.json("show-task", "1", "--wait", "1m")).status,
    (await world.json("show-task", "2")).status,
  ]).toEqual(["aborted", "cancelled"]);
  expect(isRunning(pid)).toBe(false);
});

test("when the daemon is killed during an action, its caller returns and it fails without being run again", async () => {
  const world = await withActions("--wait");
  world.forget();
  const gate = world.gate("a/0", "quit");
  const caller = world.try("run", "a/0", "quit");
  const { pid } = await gate.reached();
  await world.killDaemon();
  expect((await caller).code).toBe(1);
  expect(await world.json("show-task", "1", "--wait", "1m")).toMatchObject({
    status: "failed",
    message: "action terminated",
  });
  expect([isRunning(pid), world.hooks("a/0")]).toEqual([false, ["quit"]]);
});

test("exec passes on a command's streams and exit code, byte for byte, and keeps each argument whole", async () => {
  const world = await withActions("-n", "2");
  expect(await world.try("exec", "-u", "a/0", "echo out; echo err >&2; exit 3")).toEqual({
    code: 3,
    stdout: "out\n",
    stderr: "err\n",
  });
  expect(await world.ok("exec", "-u", "a/0", "--", "printf", "[%s]", "a b", "$HOME", "", "it's")).toBe(
    "[a b][$HOME][][it's]",
  );
  expect(
    await world.exec("a/0", 'echo "[$JUJU_HOOK_NAME$(printenv JUJU_DISPATCH_PATH)]"; basename "$PWD"'),
  ).toBe("[]\ncharm\n");
  const { code, stdout } = await world.try(
    "exec",
    "-a",
    "a",
    "--machine",
    "0",
    "--format",
    "json",
    "printf '\\377'; command -v config-get >/dev/null",
  );
  const binary = { stdout: "/w==", "stdout-encoding": "base64" };
  expect([code, JSON.parse(stdout)]).toMatchObject([
    1,
    {
      "a/0": { results: binary },
      "a/1": { results: { "return-code": 0 } },
      0: { machine: "0", results: { ...binary, "return-code": 1 } },
    },
  ]);
  expect(await world.refused(["exec", "-u", "a/9", "true"])).toContain(
    'task failed to start: unit "a/9" not found',
  );
});

test("exec takes a relation's context, and its writes fire hooks", async () => {
  const world = new World();
  await pair(world, { units: [2, 1] });
  await world.ok("relate", "app", "db", "--wait");
  world.forget();
  const show = "echo $JUJU_RELATION_ID $JUJU_REMOTE_UNIT";
  expect(await world.exec("db/0", `${show}; relation-set k=v`, "--relation", "server")).toBe(
    "server:0 app/0\n",
  );
  expect(await world.refused(["exec", "-u", "app/0", "-r", "db:0", show])).toContain(
    "--remote-unit with one of db/0, db/1",
  );
  expect(await world.exec("app/0", "relation-get k", "-r", "0", "--remote-unit", "db/0")).toBe("v\n");
  expect(await world.refused(["exec", "-u", "app/0", "-r", "0", "--remote-unit", "db/5", show])).toContain(
    "no remote unit",
  );
  expect(await world.exec("app/0", show, "-r", "0", "--remote-unit", "db/5", "--force-remote-unit")).toBe(
    "db:0 db/5\n",
  );
  await world.ok("wait");
  expect(world.hooks("app/0")).toEqual(["db-relation-changed db/0"]);
});

test.each([
  ["--unit", "a/0"],
  ["--machine", "0"],
])("exec %s waits for the lock, and is dropped or ended when its time is up", async (...target) => {
  const world = await withActions("--wait");
  const gate = world.gate("a/0", "quit");
  await world.ok("run", "a/0", "quit", "--background");
  await gate.reached();
  expect(await world.refused(["exec", ...target, "--wait", "50ms", 'touch "$TMPDIR/ran"'])).toContain(
    "timed out",
  );
  gate.open();

  const caller = world.try(
    "exec",
    ...target,
    'echo $$ >"$TMPDIR/draft"; mv "$TMPDIR/draft" "$TMPDIR/pid"; exec sleep 600',
  );
  await expect.poll(() => existsSync(world.path("pid"))).toBe(true);
  caller.child.kill("SIGINT");
  await expect.poll(() => isRunning(Number(world.read("pid")))).toBe(false);
  await world.ok("wait");
  expect(existsSync(world.path("ran"))).toBe(false);
});

test("exec from inside a hook fails at once, and works from what a hook left running", async () => {
  const world = new World();
  const call = `${CHARMER} exec -u a/0 'echo $JUJU_UNIT_NAME'`;
  const start = `${call} 2>>"$TMPDIR/inside" || env -u JUJU_CONTEXT_ID ${call} 2>>"$TMPDIR/inside" || true
    (until [ -e "$TMPDIR/go" ]; do sleep 0.02; done; ${call} >"$TMPDIR/later") >/dev/null 2>&1 &`;
  await world.ok("deploy", world.charm("a", { hooks: { start } }), "--wait");
  expect(world.read("inside").match(/cannot be called from inside a hook.* start on a\/0/g)).toHaveLength(2);
  world.write({ go: "" });
  await expect.poll(() => world.read("later")).toBe("a/0\n");
});
