import { describe, expect, test } from "vitest";
import { onTerminal } from "../../support/terminal.ts";
import { startController } from "../hosts.ts";
import { CHARMER, pair, World } from "../world.ts";

/** `charmer debug-hook` on a real terminal. */
function terminal(world, words) {
  return onTerminal([CHARMER, "debug-hook", ...words.split(" ")], world.env);
}

async function failedRelation(format) {
  const world = new World();
  world.env.HOME = world.directory;
  await pair(world, {
    db: { hooks: { "server-relation-joined": "relation-set port=5432" } },
    app: { format },
  });
  world.breakHook("app/0", "db-relation-joined");
  await world.ok("relate", "app", "db");
  await world.settle();
  world.forget();
  return world;
}

const PROMPT = `app/0 db-relation-joined${process.getuid() === 0 ? "#" : "$"} `;
const QUESTION = "[y/N] ";
const written = (world) => world.exec("db/0", "relation-get mine app/0", "-r", "server");

describe("debug-hook", () => {
  test.each([1, "modern"])(
    "is the failed hook in format %s, and counts as its success if told to",
    async (format) => {
      const world = await failedRelation(format);
      const tty = terminal(world, "app/0");
      await tty.answer(
        PROMPT,
        'test -t 0 && echo "[$JUJU_REMOTE_UNIT $(relation-get port) $(relation-list)]"',
      );
      await tty.shows("[db/0 5432 db/0]");
      expect((await world.json("lock")).holder).toMatchObject({ unit: "app/0", hook: "db-relation-joined" });
      expect(await world.refused(["resolved", "app/0"])).toMatch(/is in charmer debug-hook/);
      await tty.answer(PROMPT, "relation-set mine=yes; exit 3");
      await tty.answer(QUESTION, "y");
      expect(await tty.code).toBe(0);
      await world.ok("wait");
      expect([world.hooks("app/0")[0], await written(world)]).toEqual(["db-relation-changed db/0", "yes\n"]);
    },
  );

  test("otherwise drops what was written, and leaves the failure as it was", async () => {
    const world = await failedRelation(2);
    const tty = terminal(world, "app/0 db");
    await tty.answer(PROMPT, "relation-set mine=yes; ./hooks/db-relation-joined; exit");
    await tty.shows("told to fail");
    await tty.answer(QUESTION, "");
    expect(await tty.code).toBe(1);
    expect((await world.try("wait")).stdout).toMatch(/exit status 7.*\n.*told to fail/);
    expect((await written(world)).trim()).toBe("");
  });

  test.each([
    ["the terminal is closed", (_, tty) => tty.child.kill("SIGKILL")],
    ["the daemon is killed", (world) => world.killDaemon()],
    ["the daemon stops", (world) => world.ok("shutdown", "--timeout", "0s")],
  ])("frees the lock and runs no hook when %s", async (_, mishap) => {
    const world = await failedRelation("modern");
    const tty = terminal(world, "app/0");
    await tty.shows(PROMPT);
    await mishap(world, tty);
    expect(await tty.code).not.toBe(0);
    expect(await world.refused(["wait"])).toMatch(/exit status 7/);
    expect([world.hooks("app/0"), (await world.json("lock")).holder]).toEqual([[], undefined]);
  });

  test("works on a remote unit's own host, and says so elsewhere", async () => {
    const controller = await startController();
    const host = await controller.addHost();
    host.breakHook("c/0", "install");
    await controller.ok("deploy", controller.charm("c"), "--to", "1");
    await controller.settle();
    await terminal(controller, "c/0").shows("run this on that of machine 1");
    const tty = terminal(host, "c/0");
    await tty.answer("Leave with: exit", "exit");
    await tty.answer(QUESTION, "y");
    expect(await tty.code).toBe(0);
    await controller.ok("wait");
  });

  test("leaves the user's shell history alone, and does not hold up a relation that was removed meanwhile", async () => {
    const world = await failedRelation(2);
    const history = "echo earlier\n".repeat(1000);
    world.write({ ".bash_history": history });
    const tty = terminal(world, "app/0");
    await tty.answer(PROMPT, "charmer=$(echo later)");
    await world.ok("remove-relation", "app", "db");
    await tty.answer(PROMPT, "exit");
    await tty.answer(QUESTION, "n");
    await tty.code;
    await world.ok("wait");
    expect([world.read(".bash_history"), world.hooks("app/0").at(-1)]).toEqual([
      history,
      "db-relation-broken",
    ]);
  });

  test("needs a terminal and a failure", async () => {
    const world = new World();
    await world.ok("deploy", world.charm("c"), "--wait");
    expect(await world.refused(["debug-hook", "c/0"], 2)).toMatch(/needs a terminal/);
    await terminal(world, "c/0").shows("is not in an error state");
  });
});

describe("fire", () => {
  test("runs a hook in its context and stores its writes; a failure leaves the unit well", async () => {
    const world = new World();
    const hooks = {
      "db-relation-changed":
        'echo "$JUJU_HOOK_NAME $JUJU_RELATION_ID $JUJU_REMOTE_UNIT"; state-set last=$JUJU_REMOTE_UNIT',
    };
    await pair(world, { app: { hooks }, units: [2, 1] });
    await world.ok("relate", "app", "db", "--wait");
    const fire = ["fire", "app/0", "db-relation-changed"];
    expect(await world.refused(fire)).toMatch(/give --remote-unit with one of db\/0, db\/1$/);
    expect(await world.ok(...fire, "--remote-unit", "db/0")).toBe("db-relation-changed db:0 db/0\n");
    expect(await world.exec("app/0", "state-get last")).toBe("db/0\n");

    world.breakHook("app/0", "install");
    world.forget();
    expect(await world.refused(["fire", "app/leader", "install"])).toBe(
      "ERROR install failed on app/0: exit status 7",
    );
    await world.ok("wait");
    expect(world.hooks("app/0")).toEqual(["install"]);
  });

  test("shows what a hook had printed when it ran out of time", async () => {
    const world = new World();
    await world.ok(
      "deploy",
      world.charm("c", { hooks: { "update-status": "echo so far; sleep 1000" } }),
      "--wait",
    );
    // On a busy machine, the time can run out before the hook has printed.
    await expect
      .poll(() => world.try("fire", "c/0", "update-status", "--wait", "1s"))
      .toMatchObject({ code: 1, stdout: "so far\n", stderr: expect.stringMatching(/timed out/) });
  });

  test("runs storage and secret hooks, and names what is wrong with a request", async () => {
    const world = new World();
    const metadata = { storage: { data: { type: "filesystem" } } };
    const hooks = {
      "data-storage-attached": "echo $JUJU_STORAGE_ID",
      "secret-rotate": "echo $JUJU_SECRET_LABEL",
    };
    await world.ok("deploy", world.charm("c", { metadata, hooks }), "--wait");
    const secret = (await world.exec("c/0", "secret-add --label mine key=value")).trim();
    expect(await world.ok("fire", "c/0", "data-storage-attached")).toBe("data/0\n");
    expect(await world.ok("fire", "c/0", "secret-rotate", "--secret", secret)).toBe("mine\n");
    expect(await world.refused(["fire", "c/0", "instal"])).toMatch(/did you mean install\?/);
    expect(await world.refused(["fire", "c/0", "update-status"])).toMatch(/hook not implemented/);
    expect(await world.refused(["fire", "c/0", "start", "-r", "db"], 2)).toMatch(/not a relation hook/);
  });
});

describe("history --show", () => {
  const runsOf = async (world, hook) => {
    const entries = (await world.json("history", "app/0")).filter((entry) => entry.hook === hook);
    return Promise.all(entries.map(({ number }) => world.json("history", "app/0", "--show", `${number}`)));
  };

  test("has why a hook ran, its output, its calls and its writes, and none of the values", async () => {
    const world = new World();
    const script = `echo hello; set -x; relation-set -r $JUJU_RELATION_ID password=hunter2 old=; set +x
      juju-log about swordfish; secret-add key=swordfish >/dev/null; leader-set token=hunter2
      state-set --no-such-flag hunter2 2>/dev/null || test -e $TMPDIR/mended`;
    await pair(world, { app: { hooks: { "db-relation-joined": script } } });
    await world.try("relate", "app", "db", "--wait");
    world.write({ mended: "" });
    await world.ok("resolved", "--retry", "app/0", "--wait");

    const [failed, retried] = await runsOf(world, "db-relation-joined");
    const buffered = [
      "unit data in db:0: unset old, set password",
      expect.stringMatching(/^secret:\w+: add$/),
    ];
    expect(failed).toMatchObject({
      why: "db/0 joined",
      "exit-code": 1,
      output: expect.stringContaining("hello"),
      "tool-calls": [
        { command: ["relation-set", "-r", "db:0", "password=[hidden]", "old="], "exit-code": 0 },
        { command: ["juju-log", "about", "[secret]"], "exit-code": 0 },
        { command: ["secret-add", "key=[hidden]"], "exit-code": 0 },
        { command: ["leader-set", "token=[hidden]"], "exit-code": 0 },
        { command: ["state-set", "[hidden]", "[hidden]"], "exit-code": 2 },
      ],
      stored: ["leader settings: set token"],
      dropped: buffered,
    });
    expect(retried).toMatchObject({
      why: "it had failed, and the operator ran resolved --retry",
      stored: ["leader settings: set token", ...buffered],
      dropped: [],
    });
    const text = await world.ok("history", "app/0", "--show", `${failed.number}`);
    expect(text).toMatch(/Why: +db\/0 joined\n.*\nResult: +exit status 1\n/);
    expect(text + JSON.stringify([failed, retried])).not.toMatch(/hunter2|swordfish/);
  });

  test.each([
    [
      "a secret used as a key or a version",
      "secret-add key=hunter2; state-set hunter2=1; application-version-set v-hunter2",
    ],
    ["a value that has lost its key", "state-set key hunter2= 2>/dev/null || true"],
    ["a traced value of several lines", "value=$'a\\nhunter2'; set -x; state-set key=\"$value\""],
  ])("leaves out %s", async (_, install) => {
    const world = new World();
    await world.ok("deploy", world.charm("app", { hooks: { install } }), "--wait");
    expect(JSON.stringify(await runsOf(world, "install"))).toMatch(/^(?!.*hunter2).*state-set/);
  });

  test("tells the occasions of one hook apart, and refuses what is no run", async () => {
    const world = new World();
    await world.ok("deploy", world.charm("app", { options: { n: { type: "int" } } }), "--wait");
    await world.ok("config", "app", "n=1", "--wait");
    await world.ok("fire", "app/0", "config-changed");
    expect((await runsOf(world, "config-changed")).map(({ why }) => why)).toEqual([
      "it follows install",
      "its configuration, address or trust changed",
      "the operator ran charmer fire",
    ]);
    expect(await world.refused(["history", "app/0", "--show", "999"])).toMatch(/has no entry 999/);
    expect(await world.refused(["history", "app", "--show", "1"], 2)).toMatch(/needs a unit/);
  });
});

test("an exception that a charm reports only through juju-log is shown with its failure, once", async () => {
  const world = new World();
  const install = `juju-log chatter
    juju-log --log-level ERROR -- "$(echo Traceback:; seq 40; pwd; echo "KeyError: 'port'")"; exit 1`;
  const { stdout } = await world.try("deploy", world.charm("a", { hooks: { install } }), "-n", "2", "--wait");
  expect(stdout.match(/KeyError: 'port'|debug-hook|same has happened on a\/1|chatter/g)).toEqual([
    "KeyError: 'port'",
    "same has happened on a/1",
    "debug-hook",
  ]);
  expect(await world.ok("status")).toMatch(
    /a\/0: hook failed.*\na\/1: hook failed.*\n +\| KeyError: 'port'\n/,
  );
  const [{ number }] = (await world.json("history", "a/0")).filter(({ hook }) => hook === "install");
  expect(await world.ok("history", "a/0", "--show", `${number}`)).toMatch(
    /Traceback:.* 1\n.* 40\n.*KeyError/s,
  );
});
