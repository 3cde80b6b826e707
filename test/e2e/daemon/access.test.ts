import { once } from "node:events";
import { chmodSync, symlinkSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { REQUESTS } from "../../../src/api/requests/table.ts";
import { encodeFrame, FrameReader } from "../../../src/base/process/frames.ts";
import { listenAt } from "../../../src/base/unix-socket.ts";
import { TOOLS } from "../../../src/tools/table.ts";
import { testNeeding } from "../../support/needs.ts";
import { pair, ROOT, run, World } from "../world.ts";

const bytes = fc.uint8Array({ maxLength: 40 }).map(Buffer.from);
const frames = (types) =>
  fc.array(
    fc.tuple(fc.constantFrom(...types), bytes).map(([type, payload]) => encodeFrame(type, payload)),
    { maxLength: 4 },
  );

async function inHook(more) {
  const world = new World();
  await pair(world, more);
  const gate = world.gate("app/0", "db-relation-changed");
  await world.ok("relate", "app", "db");
  return { world, gate, hook: await gate.reached() };
}

/** Sends the bytes, and gives all that comes back before the other end closes. */
async function exchange(path, data, { patient = false } = {}) {
  const socket = connect(path).on("error", () => {});
  const chunks = [];
  const reader = new FrameReader(2 ** 23);
  socket.on("data", (chunk) => {
    chunks.push(chunk);
    // A patient caller answers as a shim does whose files are all empty.
    for (const { type } of patient ? reader.push(chunk) : [])
      if ("IRW".includes(type)) socket.write(encodeFrame("K", ""));
  });
  socket[patient ? "write" : "end"](data);
  await new Promise((resolve) => socket.on("close", resolve));
  return Buffer.concat(chunks);
}

testNeeding("root", '[ "$(id -u)" = 0 ]')("another user reaches neither socket nor any state", async () => {
  const { world, hook } = await inHook();
  chmodSync(world.directory, 0o755);
  const sockets = [join(world.home, "api.sock"), hook.env.JUJU_AGENT_SOCKET_ADDRESS];
  const asNobody = (script, ...paths) =>
    run("python3", ["-c", script, ...paths], { uid: 65534, gid: 65534, cwd: "/", env: { PATH: "/usr/bin" } });
  for (const path of sockets) {
    expect(
      (await asNobody("import socket, sys; socket.socket(socket.AF_UNIX).connect(sys.argv[1])", path)).stderr,
    ).toContain("PermissionError");
  }
  for (const path of [
    join(world.home, "store/data.mdb"),
    join(world.home, "logs/charmer.log"),
    `/proc/${hook.pid}/environ`,
  ]) {
    expect((await asNobody("import sys; open(sys.argv[1])", path)).stderr).toContain("PermissionError");
  }
});

test("a unit's context reads no more than Juju would let it", async () => {
  const world = new World();
  await pair(world, { units: [1, 2] });
  await world.ok("deploy", world.path("charms/app"), "other");
  for (const name of ["app", "other"]) await world.ok("relate", name, "db", "--wait");
  const uri = await world.exec("app/0", "state-set k=v; secret-add --owner unit word=x");
  for (const [script, complaint] of [
    ["relation-get -r 1 - other/0", "relation not found"],
    ["relation-get -r 0 - other/0", "permission denied"],
    ["relation-get -r 0 - app/0", "permission denied"],
    ["relation-get -r 0 --app - app", "permission denied"],
    [`secret-get ${uri}`, "permission denied"],
    ["state-get --strict k", "not found"],
    ["JUJU_CONTEXT_ID=unit-app-0 config-get", "this hook has ended"],
  ]) {
    expect((await world.try("exec", "-u", "app/1", script)).stderr, script).toContain(complaint);
  }
});

test("no name becomes a path outside its folder, or part of a shell command", async () => {
  const world = new World({ home: "hôme '$(touch x)' 日本" });
  const evil = "../$(touch\tx)";
  for (const [more, place] of [
    [{ metadata: { name: evil } }, "name"],
    [{ provides: { [evil]: "i" }, hooks: {} }, "provides"],
    [{ metadata: { storage: { "..": { type: "filesystem" } } } }, "storage"],
    [{ metadata: { resources: { "..": { filename: "f" } } } }, "resources"],
    [{ files: { "actions.yaml": JSON.stringify({ [evil]: {} }) } }, "actions.yaml"],
  ]) {
    expect(await world.refused(["deploy", world.charm("a", more)])).toContain(place);
  }
  const charm = world.charm("a", {
    provides: { "$(touch;x)": "i" },
    metadata: { storage: { data: { type: "filesystem" } } },
  });
  expect(await world.refused(["deploy", charm, evil])).toContain("not a valid application name");
  symlinkSync(charm, world.path("mön charm"));
  await world.ok("deploy", "./mön charm", "--wait");
  await world.ok("refresh", "a", "--path", "mön charm", "--wait");
  expect(await world.exec("a/0", 'storage-get -s data/0 location; find "$TMPDIR" -name x')).toBe(
    `${world.home}/models/default/storage/data-0\n`,
  );
});

test("the tool socket outlives any bytes, and every tool answers any arguments without a fault of its own", async () => {
  const { world, gate, hook } = await inHook();
  const { JUJU_AGENT_SOCKET_ADDRESS: path, JUJU_CONTEXT_ID: id } = hook.env;
  const call = (words) => encodeFrame("C", `\x01${[id, "/", ...words].join("\0")}\0`);
  const opening = fc.constantFrom(Buffer.alloc(0), call(["relation-set", "--file", "-"]));
  await fc.assert(
    fc.asyncProperty(
      opening,
      frames([..."CDKFIX"]),
      bytes,
      async (first, sent, rest) => void (await exchange(path, Buffer.concat([first, ...sent, rest]))),
    ),
    { seed: 1, numRuns: 300 },
  );

  const word = fc.oneof(
    fc.string({ unit: "grapheme" }),
    fc.constantFrom(
      "-r",
      "0",
      "--app",
      "--",
      "k=v",
      "=",
      "__proto__",
      "constructor=1",
      "db/0",
      "--label",
      "--format",
      "json",
      "80",
      "active",
    ),
  );
  const tool = fc.constantFrom(...[...TOOLS.keys()].filter((name) => name !== "juju-reboot"));
  const needsCaller = (words) => words.some((each) => /\0|=@|#file|^-[a-z]*o/.test(each));
  await fc.assert(
    fc.asyncProperty(tool, fc.array(word, { maxLength: 4 }), async (name, words) => {
      fc.pre(!needsCaller(words));
      const answer = await exchange(path, call([name, ...words]), { patient: true });
      expect(answer.at(-1)).toBeLessThan(3);
      expect(answer.toString()).not.toMatch(
        /Cannot read properties|is not a function|is not iterable|record ".*" is missing/,
      );
    }),
    { seed: 1, numRuns: 1500 },
  );
  expect(await hook.out("relation-list")).toBe("db/0\n");
  gate.open();
  await world.settle();
});

test("the API outlives any bytes, and refuses any parameters that it does not take", async () => {
  const world = new World();
  await pair(world);
  const [path, pid] = [join(world.home, "api.sock"), world.daemonPid()];
  const upgrade =
    "GET / HTTP/1.1\r\nHost: x\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n";
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom("", upgrade),
      bytes,
      async (first, rest) => void (await exchange(path, Buffer.concat([Buffer.from(first), rest]))),
    ),
    { seed: 1, numRuns: 200 },
  );

  const socket = new WebSocket(`ws+unix:${path}`);
  await once(socket, "open");
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom("db", "db/0", ["db/0"], ["__proto__"], "", true, 1),
  );
  const methods = Object.keys(REQUESTS).filter(
    (name) => !["shutdown", "watch", "watchModels", "openShell", "logs", "backup", "exec"].includes(name),
  );
  const request = fc.constantFrom(...methods).chain((method) => {
    const params = fc.record(
      Object.fromEntries(Object.keys(REQUESTS[method].params().shape).map((key) => [key, value])),
      { requiredKeys: [] },
    );
    return fc.oneof(
      bytes,
      params.map((each) => JSON.stringify({ id: 1, method, params: each })),
    );
  });
  await fc.assert(
    fc.asyncProperty(request, async (text) => {
      socket.send(text);
      const [reply] = await once(socket, "message");
      expect(JSON.parse(reply).error?.kind, `${reply}`).not.toBe("failed");
    }),
    { seed: 1, numRuns: 2000 },
  );
  socket.terminate();
  await world.ok("status");
  expect(world.daemonPid()).toBe(pid);
});

const SANITIZE = "cc -std=c11 -g -fsanitize=address,undefined -fno-sanitize-recover=all";

testNeeding("a C compiler with sanitizers", `echo 'int main(void){}' | ${SANITIZE} -x c -o /dev/null -`)(
  "the C shim, built with sanitizers, does its work and survives any bytes from its agent",
  async () => {
    const { world, hook } = await inHook();
    const shim = world.path("relation-set");
    expect(
      await run("sh", ["-c", `${SANITIZE} -o "$0" "$1"`, shim, join(ROOT, "src/hook/shim/shim.c")]),
    ).toMatchObject({ code: 0, stderr: "" });
    // It exits without freeing, on purpose.
    const env = { ...hook.env, ASAN_OPTIONS: "detect_leaks=0" };
    expect(await run(shim, ["--file", "-"], { env, input: `k: ${"x".repeat(1_000_000)}` })).toMatchObject({
      code: 0,
      stderr: "",
    });

    let reply = "";
    const agent = createServer((socket) =>
      socket
        .on("error", () => {})
        .resume()
        .end(reply),
    );
    await listenAt(agent, world.path("agent.sock"));
    onTestFinished(() => agent.close());
    // A path to write stays in the world's directory, whatever bytes follow.
    const write = bytes.map((rest) =>
      encodeFrame("W", Buffer.concat([Buffer.from("out"), rest.filter((byte) => byte !== 0x2f)])),
    );
    await fc.assert(
      fc.asyncProperty(
        fc.array(write, { maxLength: 1 }),
        frames([..."IROEXC"]),
        bytes,
        async (first, sent, rest) => {
          reply = Buffer.concat([...first, ...sent, rest]);
          const { code, stderr } = await run(shim, [], {
            env: { ...env, JUJU_AGENT_SOCKET_ADDRESS: world.path("agent.sock") },
            cwd: world.directory,
          });
          expect([code === null, /Sanitizer|runtime error/.test(stderr)], stderr).toEqual([false, false]);
        },
      ),
      { seed: 1, numRuns: 80 },
    );
  },
);
