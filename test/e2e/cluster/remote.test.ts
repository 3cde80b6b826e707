import { once } from "node:events";
import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { decodeTicket, encodeTicket, newSecret } from "../../../src/api/remote/tickets.ts";
import { Upstream } from "../../../src/api/remote/upstream.ts";
import { Host, startController } from "../hosts.ts";
import { isRunning, LEADER_HOOKS, ROOT, run, World } from "../world.ts";

const altered = (ticket, role, change) => encodeTicket({ ...decodeTicket(ticket, role), ...change });

test("a unit on another host gets its charm and resource, relates, logs, and is removed", async () => {
  const controller = await startController();
  const host = await controller.addHost();
  controller.write({ "my data.txt": "a resource" });
  const db = controller.charm("db", {
    provides: { server: "sql" },
    metadata: { resources: { data: { type: "file", filename: "data.txt" } } },
    hooks: {
      install: 'juju-log "has $(cat "$(resource-get data)")"',
      "server-relation-joined": "relation-set port=5432",
    },
  });
  await controller.ok("deploy", db, "--to", "1", "--resource", "data=my data.txt", "--wait");
  await controller.ok("deploy", controller.charm("app", { requires: { db: "sql" } }));
  const { stderr } = await controller.try("relate", "db", "app", "--wait");
  expect(stderr).toMatch(/WARNING \S+ has only a loopback address, which \S+ on another host cannot reach/);

  expect(host.hooks("db/0").slice(0, 3)).toEqual(["install", "config-changed", "start"]);
  expect(controller.hooks("db/0")).toEqual([]);
  expect(await controller.exec("app/0", "relation-get port", "-r", "db")).toBe("5432\n");
  expect(await controller.ok("debug-log", "--replay", "--no-tail")).toMatch(/unit-db-0.*has a resource/);
  expect(await controller.ok("exec", "--machine", "1", "echo $TMPDIR")).toBe(`${host.directory}\n`);

  controller.charm("db", { provides: { server: "sql" }, files: { "new.txt": "new" } });
  await controller.ok("refresh", "db", "--path", db, "--wait");
  expect(readFileSync(host.charmFile("db/0", "new.txt"), "utf8")).toBe("new");
  await controller.ok("remove-application", "db", "--wait");
  expect([host.hooks("db/0").at(-1), existsSync(host.charmFile("db/0"))]).toEqual(["remove", false]);
});

test("a daemon that listens on no port says how to make it listen", async () => {
  expect(await new World().refused(["add-machine", "--remote"])).toMatch(/charmer daemon --listen/);
});

test("a unit waits for its host to join, and both ends carry on after they have been killed", async () => {
  const controller = await startController();
  const ticket = await controller.ticket("add-machine", "--remote");
  await controller.ok("deploy", controller.charm("c", { options: { n: { type: "int" } } }), "--to", "1");
  expect(await controller.refused(["wait", "--timeout", "0s"], 3)).toMatch(/machine 1 has yet to join/);

  const host = new Host();
  const gate = host.gate("c/0", "install");
  await host.start("agent", "--join", ticket);
  const { pid } = await gate.reached();
  await host.killDaemon();
  await expect.poll(() => controller.machineState(1)).toBe("lost");
  await host.start("agent");
  await gate.reached();
  expect(isRunning(pid)).toBe(false);

  await controller.killDaemon();
  gate.open();
  // The daemon that this starts remembers where to listen.
  await controller.settle();
  expect(host.hooks("c/0")).toEqual(["install", "install", "config-changed", "start"]);
});

test("a commit whose answer was lost is applied once", async () => {
  const controller = await startController();
  const ticket = await controller.ticket("add-machine", "--remote");
  const [, port] = decodeTicket(ticket, "host").addresses[0].split(":");
  const pairs = [];
  const relay = createServer((near) => {
    const far = connect(Number(port), "127.0.0.1");
    near.pipe(far).pipe(near);
    pairs.push([near, far].map((socket) => socket.on("error", () => {})));
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void relay.close());
  const addresses = [`127.0.0.1:${relay.address().port}`];
  const host = await new Host().start("agent", "--join", altered(ticket, "host", { addresses }));
  await controller.ok("deploy", controller.charm("c", { actions: { act: "" } }), "--to", "1", "--wait");

  const gate = host.gate("c/0", "act");
  const { id } = (await controller.json("run", "c/0", "act", "--background"))["c/0"];
  const action = await gate.reached();
  for (const [near, far] of pairs) far.unpipe(near);
  const logging = action.out("action-log once");
  await expect.poll(async () => (await controller.json("show-task", id)).log).toHaveLength(1);
  for (const socket of pairs.flat()) socket.destroy();
  await logging;
  gate.open();
  expect(await controller.json("show-task", id, "--wait", "100s")).toMatchObject({
    status: "completed",
    log: [expect.stringMatching(/ once$/)],
  });
});

test("wrong, reused and revoked credentials of hosts are refused", async () => {
  const controller = await startController();
  const ticket = await controller.ticket("add-machine", "--remote");
  const joining = (text, code) => new Host().refused(["agent", "--join", text], code);
  expect(await joining(ticket.slice(0, 40), 2)).toMatch(/not all of it/);
  expect(await joining(altered(ticket, "host", { secret: newSecret() }))).toMatch(
    /is wrong, or has been used/,
  );

  const host = await new Host().start("agent", "--join", ticket);
  expect(await joining(ticket)).toMatch(/is wrong, or has been used already/);
  await controller.ok("remove-machine", "1");
  expect(await host.process).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/has been revoked; to join again/),
  });
  expect(await host.refused(["agent"])).toMatch(/has been revoked/);
  await host.start("agent", "--join", await controller.ticket("add-machine", "--remote"));
  await expect.poll(() => controller.machineState(2)).toBe("started");
});

test("of two agents with one credential, the earlier exits", async () => {
  const controller = await startController();
  const [host, clone] = [await controller.addHost(), new Host()];
  clone.write({ "home/role.json": host.read("home/role.json") });
  await clone.start("agent");
  expect(await host.process).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/another agent has attached/),
  });
  await controller.ok("deploy", controller.charm("c"), "--to", "1", "--wait");
  expect((await controller.try("backup", "b.tar.gz")).stderr).toMatch(/WARNING .* other hosts: c\/0\n/);
});

test("destroy-model names a host that it would wait for", async () => {
  const controller = await startController();
  await controller.ok("add-machine", "--remote");
  await controller.ok("deploy", controller.charm("c"), "--to", "1");
  const destroy = ["destroy-model", "default", "--no-prompt"];
  expect(await controller.refused(destroy)).toMatch(/machine 1 is out of reach.*--force/);
  await controller.ok(...destroy, "--force");
});

test("no secret is sent to a server with another certificate", async () => {
  const [controller, other] = await Promise.all([startController(), startController()]);
  const { pin } = decodeTicket(await other.ticket("add-operator", "x"), "operator");
  const { addresses, secret } = decodeTicket(await controller.ticket("add-operator", "x"), "operator");
  const upstream = new Upstream({
    pin,
    addresses: () => addresses,
    headers: { authorization: `Bearer ${secret}` },
  });
  const giveUp = new AbortController();
  await expect(upstream.connect(giveUp.signal, () => giveUp.abort())).rejects.toThrow(
    /its certificate is not/,
  );
});

test("a host's credential reaches only what its own units may", async () => {
  const controller = await startController();
  const host = await controller.addHost();
  await controller.ok("deploy", controller.charm("theirs", { hooks: LEADER_HOOKS }));
  await controller.ok("deploy", controller.charm("ours"), "--to", "1", "--wait");
  expect(await host.exec("ours/leader", "echo $JUJU_UNIT_NAME")).toBe("ours/0\n");
  for (const command of [["status"], ["secrets"], ["add-operator", "x"], ["exec", "-u", "theirs/0", "true"]])
    expect(await host.refused(command)).toMatch(/permission denied/);

  const { pin, addresses, secret } = JSON.parse(readFileSync(join(host.home, "role.json"), "utf8"));
  const headers = { authorization: `Bearer ${secret}` };
  const upstream = new Upstream({ pin, addresses: () => addresses, headers });
  const { client, address } = await upstream.connect(AbortSignal.timeout(100_000));
  onTestFinished(() => client.close());
  await expect(client.call("ask", { unit: "theirs/0", question: ["data"] })).rejects.toThrow(/denied/);
  const effects = [{ kind: "retire" }];
  await expect(client.call("commit", { unit: "theirs/0", stamp: "s", effects })).rejects.toThrow(/denied/);
  const digests = async (world) => (await run("ls", [join(world.home, "library")])).stdout.trim().split("\n");
  const own = await digests(host);
  const [foreign] = (await digests(controller)).filter((digest) => !own.includes(digest));
  (await upstream.transfer(address, "GET", `/library/${own[0]}`)).destroy();
  await expect(upstream.transfer(address, "GET", `/library/${foreign}`)).rejects.toThrow(/denied/);
});

test("an operator elsewhere deploys local files, until the credential is revoked", async () => {
  const controller = await startController();
  const ticket = await controller.ticket("add-operator", "laptop");
  const laptop = new Host();
  const wrong = altered(ticket, "operator", { secret: newSecret() });
  expect(await laptop.refused(["login", wrong])).toMatch(/the credential is wrong/);
  await laptop.ok("login", ticket);

  const charm = laptop.charm("a", { metadata: { resources: { data: { type: "file", filename: "data" } } } });
  const a = { charm, num_units: 1, resources: { data: "./link" } };
  laptop.write({ "bundle.yaml": JSON.stringify({ applications: { a } }), target: "linked" });
  symlinkSync(laptop.path("target"), laptop.path("link"));
  await laptop.ok("deploy", "./bundle.yaml");
  expect(await laptop.exec("a/0", 'cat "$(resource-get data)"')).toBe("linked");
  await laptop.ok("deploy", laptop.charm("b"), "--wait");
  expect([controller.hooks("a/0").at(-1), controller.hooks("b/0").at(-1)]).toEqual(["start", "start"]);
  laptop.write({ "bad/metadata.yaml": "name: [" });
  expect(await laptop.refused(["deploy", "./bad"])).toContain("metadata.yaml");

  await controller.ok("remove-operator", "laptop");
  expect(await laptop.refused(["status"])).toMatch(/has been revoked/);
});

test.each(["charmer-controller", "charmer-agent"])("%s.service runs a command that exists", async (name) => {
  const unit = readFileSync(join(ROOT, "systemd", `${name}.service`), "utf8");
  const [, command] = /^ExecStart=\S+ charmer (\w+)/m.exec(unit);
  expect(await new World().ok(command, "--help")).toContain(`charmer ${command}`);
  // Any other mode would end the workloads with the daemon.
  expect(unit).toMatch(/^KillMode=process$/m);
});
