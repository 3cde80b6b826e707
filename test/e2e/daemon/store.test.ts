import { once } from "node:events";
import {
  cpSync,
  existsSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { open } from "lmdb";
import { expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { upgradeStore } from "../../../src/store/format.ts";
import { memoryStore } from "../../simulation/doubles.ts";
import { testNeeding } from "../../support/needs.ts";
import { CHARMER, run, World } from "../world.ts";

const MOUNTS = ["unshare", "--mount", "--map-root-user"];

async function populated() {
  const world = new World();
  const install =
    'echo mine >made; ln -s /etc/hostname link; secret-add --label l word=kept; echo rows >"$(storage-get -s data/0 location)/db"';
  const charm = world.charm("a", {
    options: { k: { type: "string" } },
    metadata: { storage: { data: { type: "filesystem" } } },
    hooks: { install },
  });
  await world.ok("deploy", charm, "--config", "k=findable", "--wait");
  return world;
}

testNeeding("mount namespaces", `${MOUNTS.join(" ")} true`)(
  "a full disk refuses changes with its cause, and all goes on when there is room",
  async () => {
    const world = new World();
    world.write({ "home/.keep": "", big: "x".repeat(500_000) });
    // Commands run where the small disk is mounted, which is in a namespace that this process holds open.
    const holder = run(
      MOUNTS[0],
      [
        ...MOUNTS.slice(1),
        "sh",
        "-c",
        'mount -t tmpfs -o size=4m,mode=700 none "$CHARMER_HOME" && echo ready && exec sleep 600',
      ],
      { env: world.env },
    );
    await expect.poll(() => holder.soFar.stdout).toBe("ready\n");
    const inside = (...words) =>
      run("nsenter", ["-t", `${holder.child.pid}`, "-m", "-U", "--preserve-credentials", "-w", ...words], {
        env: world.env,
      });
    world.try = (...args) => inside(CHARMER, ...args);

    const charm = world.charm("a", {
      options: { k: { type: "string" } },
      hooks: { start: `state-set $(seq -f "k%g=$(printf %60000s | tr ' ' x)" 2)` },
    });
    const gate = world.gate("a/0", "start");
    await world.ok("deploy", charm);
    await gate.reached();
    await inside("sh", "-c", 'cat /dev/zero >"$CHARMER_HOME/filler"');
    gate.open();
    expect(await world.refused(["config", "a", `k=@${world.path("big")}`])).toMatch(
      /could not be stored: no space left on device/i,
    );
    expect(await world.refused(["deploy", charm, "b"])).toContain("no space left on device");
    await expect
      .poll(async () => (await world.unit("a/0"))["juju-status"])
      .toMatchObject({ current: "failed", message: expect.stringMatching(/no space/i) });

    await inside("sh", "-c", 'rm "$CHARMER_HOME/filler"');
    await world.ok("wait");
    expect([world.hooks("a/0"), await world.ok("config", "a", "k")]).toEqual([
      ["install", "config-changed", "start"],
      "\n",
    ]);
    await world.ok("deploy", charm, "b", "--wait");
  },
);

test("a damaged store is refused and left untouched, whatever the damage", async () => {
  const world = await populated();
  await world.ok("shutdown");
  const [store, file] = [join(world.home, "store"), join(world.home, "store/data.mdb")];
  cpSync(store, world.path("good"), { recursive: true });
  const edit = (change) => writeFileSync(file, change(readFileSync(file)));
  const damages = {
    emptied: () => truncateSync(file),
    deleted: () => rmSync(file),
    "cut short": () => truncateSync(file, 12_288),
    overwritten: () => edit((bytes) => bytes.fill("garbage")),
    "garbled after its header": () => edit((bytes) => bytes.fill("garbage", 8192)),
    "changed in one letter": () =>
      edit((bytes) => Buffer.from(bytes.toString("latin1").replaceAll("findable", "bindable"), "latin1")),
    "short of a record": async () => {
      const database = open({ path: store, noSubdir: false });
      await database.remove("model/default/progress/a/0");
      await database.close();
    },
  };
  for (const [name, damage] of Object.entries(damages)) {
    cpSync(world.path("good"), store, { recursive: true });
    await damage();
    const contents = () => existsSync(file) && readFileSync(file).toString("base64");
    const before = contents();
    expect(await world.refused(["status"]), name).toMatch(/is damaged .*charmer restore/);
    expect(contents() === before, name).toBe(true);
  }
});

test("a backup of a running daemon waits for the hook, and brings back everything in another home", async () => {
  const world = await populated();
  const gate = world.gate("a/0", "config-changed");
  await world.ok("config", "a", "k=later");
  await (await gate.reached()).out("state-set written=yes");
  const backingUp = world.try("backup", "copy");
  await expect.poll(() => world.ok("lock")).toContain("backup");
  gate.open();
  expect([(await backingUp).code, statSync(world.path("copy")).mode & 0o777]).toEqual([0, 0o600]);
  expect(await world.refused(["backup", "copy"])).toContain("exists already");

  const other = new World({ home: "hôme 2" });
  await other.ok("restore", world.path("copy"));
  expect(
    await other.exec(
      "a/0",
      'cat made "$(storage-get -s data/0 location)/db"; state-get written; secret-get --label l',
    ),
  ).toBe("mine\nrows\nyes\nword: kept\n");
  await other.ok("add-unit", "a");
  await other.settle();
  expect([other.hooks("a/0"), other.hooks("a/1")[1], readlinkSync(other.charmFile("a/0", "link"))]).toEqual([
    ["start"],
    "install",
    "/etc/hostname",
  ]);
  expect((await other.json("history", "a/0")).filter(({ hook }) => hook === "install")).toHaveLength(1);
});

test("restore replaces a damaged store at once and units only by force, deletes nothing, and refuses a bad file", async () => {
  const world = await populated();
  await world.ok("backup", "copy");
  await world.ok("config", "a", "k=later", "--wait");
  world.write({ short: readFileSync(world.path("copy")).subarray(0, -20), text: "hello" });
  for (const file of ["short", "text", "absent"])
    expect(await world.refused(["restore", file, "--force"])).toContain("is not a whole backup");
  expect(await world.refused(["restore", "copy"])).toContain("--force");
  expect(await world.ok("config", "a", "k")).toBe("later\n");

  const { stderr } = await world.try("restore", "copy", "--force");
  expect([
    await world.ok("config", "a", "k"),
    existsSync(join(/is in (.*)/.exec(stderr)[1], "store/data.mdb")),
  ]).toEqual(["findable\n", true]);
  await world.ok("shutdown");
  truncateSync(join(world.home, "store/data.mdb"));
  await world.ok("restore", "copy");
  await world.ok("wait");
});

test("a command that meets a daemon of another version says what to do, and can still stop it", async () => {
  const world = new World();
  world.write({ "home/.keep": "" });
  const server = createServer().listen(join(world.home, "api.sock"));
  onTestFinished(() => server.close());
  const methods = [];
  new WebSocketServer({ server })
    .on("headers", (headers) => headers.push("charmer-version: 9.9.9"))
    .on("connection", (socket) =>
      socket.on("message", (data) => methods.push(JSON.parse(data).method) && socket.terminate()),
    );
  await once(server, "listening");
  expect(await world.refused(["status"])).toMatch(/charmer 9\.9\.9.*charmer shutdown/);
  await world.ok("shutdown");
  expect(methods).toEqual(["shutdown"]);
});

test("migrations run in order from a store's own format, each wholly or not at all", async () => {
  const store = memoryStore();
  await upgradeStore(store, []);
  await store.commit([["old", 1]]);
  const rename = async (from) => [
    ["old", undefined],
    ["new", (await from.load("old"))[0][1]],
  ];
  const double = async (from) => [["new", 2 * (await from.load("new"))[0][1]]];
  await expect(upgradeStore(store, [rename, () => Promise.reject(new Error("power cut"))])).rejects.toThrow(
    "power cut",
  );
  expect(await store.load("")).toEqual([
    ["format", 2],
    ["new", 1],
  ]);
  for (const _ of [1, 2]) await upgradeStore(store, [rename, double]);
  expect(await store.load("")).toEqual([
    ["format", 3],
    ["new", 2],
  ]);
  await expect(upgradeStore(store, [rename])).rejects.toThrow("it has format 3");
});
