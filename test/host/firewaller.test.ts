import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { Firewaller } from "../../src/host/firewall/firewaller.ts";
import { ALWAYS_OPEN, ruleset } from "../../src/host/firewall/ruleset.ts";
import { sshPorts } from "../../src/host/firewall/ssh-ports.ts";
import { makeHosts, testWithNamespaces } from "../support/namespaces.ts";
import { scratch } from "../support/scratch.ts";

const EVERYWHERE = ["0.0.0.0/0", "::/0"];
const port = (protocol, from, cidrs = [], to = from, unit = "web/0") => ({ unit, protocol, from, to, cidrs });
const enforcing = (ports, insiders = []) => ({ enforced: true, insiders, ports });
const UNENFORCED = { enforced: false, insiders: [], ports: [port("tcp", 80)] };

function firewallerWith(nft, more = {}) {
  const reports = [];
  const timers = new Set();
  const after = (ms, action) => {
    const timer = { ms, action };
    timers.add(timer);
    return () => timers.delete(timer);
  };
  const onReport = (problem) => reports.push(problem);
  const firewaller = new Firewaller("charmer-test", {
    clock: { now: () => 0, after },
    onReport,
    nft,
    ...more,
  });
  onTestFinished(() => firewaller.stop());
  const settle = (wanted) => {
    firewaller.want(wanted);
    return firewaller.actual();
  };
  return { firewaller, reports, timers, settle };
}

function peerOn(host) {
  const child = host.spawn(process.execPath, [join(import.meta.dirname, "peer.js")]);
  const waiting = [];
  createInterface({ input: child.stdout }).on("line", (line) => {
    const { id, answer } = JSON.parse(line);
    waiting[id](answer);
  });
  return (action, request) =>
    new Promise((resolve) =>
      child.stdin.write(`${JSON.stringify({ id: waiting.push(resolve) - 1, action, ...request })}\n`),
    );
}

/**
 * A server behind a firewaller, an insider and an outsider. That a packet was dropped is known without
 * waiting for silence: chains before and after the firewaller's count what goes in and what comes out.
 */
async function network(ports, more) {
  const [server, insider, outsider] = await makeHosts(3);
  const [local, inside, outside] = [server, insider, outsider].map(peerOn);
  for (const port of ports) await local("listen", { port });
  const nft = async (...args) => {
    const { code, stdout, stderr } = await server.run("nft", args);
    expect([code, stderr]).toEqual([0, ""]);
    return stdout;
  };
  let probes = 0;
  const isDropped = async (match, send) => {
    const table = `probe${probes++}`;
    const chain = (name, priority) =>
      `chain ${name} { type filter hook input priority ${priority}; ${match} counter; };`;
    await nft(`table inet ${table} { ${chain("arrived", -10)} ${chain("passed", 10)} }`);
    void send();
    const counts = async () =>
      Array.from((await nft(`list table inet ${table}`)).matchAll(/packets (\d+)/g), ([, count]) =>
        Number(count),
      );
    await expect.poll(async () => (await counts())[0]).toBeGreaterThan(0);
    return (await counts())[1] === 0;
  };
  const blocks = (protocol, request) =>
    isDropped(
      `meta nfproto ${request.host.includes(":") ? "ipv6" : "ipv4"} ${protocol} dport ${request.port}`,
      () => outside(protocol, request),
    );
  return {
    server,
    insider,
    outsider,
    local,
    inside,
    outside,
    nft,
    isDropped,
    blocks,
    ...firewallerWith([...server.enter, "nft"], more),
  };
}

testWithNamespaces("an opened port is reachable from outside only while it is exposed", async () => {
  const { server, insider, local, inside, outside, blocks, settle, reports } = await network([8080, 9000]);
  const insiders = [insider.address, insider.address6];
  const ports = (cidrs) => [port("tcp", 8080, cidrs), port("udp", 8000, cidrs, 8099)];
  const ways = ["tcp", "udp"].flatMap((protocol) =>
    [server.address, server.address6].map((host) => [protocol, host]),
  );

  expect(await settle(enforcing(ports([]), insiders))).toEqual(ports([]));
  for (const [protocol, host] of ways) {
    expect(await outside(protocol, { host, port: 9000 })).toBe(true);
    expect(await inside(protocol, { host, port: 8080 })).toBe(true);
    expect(await local(protocol, { host, port: 8080 })).toBe(true);
    expect(await blocks(protocol, { host, port: 8080 })).toBe(true);
  }
  expect(await settle(enforcing(ports(EVERYWHERE), insiders))).toEqual(ports(EVERYWHERE));
  for (const [protocol, host] of ways) {
    expect(await blocks(protocol, { host, port: 8080 })).toBe(false);
    expect(await outside(protocol, { host, port: 8080 })).toBe(true);
  }
  expect(reports).toEqual([]);
});

testWithNamespaces(
  "CIDRs narrow who may connect, and any unit that exposes a shared port opens it",
  async () => {
    const { server, outsider, outside, blocks, settle } = await network([80]);
    const narrowed = port("tcp", 80, [`${outsider.address}/32`, "fd78::/64"]);
    const closed = port("tcp", 80, [], 80, "db/0");
    expect(await settle(enforcing([closed, narrowed]))).toEqual([narrowed, closed]);
    expect(await outside("tcp", { host: server.address, port: 80 })).toBe(true);
    expect(await blocks("tcp", { host: server.address6, port: 80 })).toBe(true);
  },
);

testWithNamespaces("unexposing cuts off established connections, but not outgoing ones", async () => {
  const { server, outsider, local, outside, blocks, settle } = await network([80]);
  const incoming = { host: server.address, port: 80, hold: "in" };
  await settle(enforcing([port("tcp", 80, EVERYWHERE, 90)]));
  expect(await outside("tcp", incoming)).toBe(true);
  await settle(enforcing([port("tcp", 80, [], 90)]));
  expect(await blocks("tcp", incoming)).toBe(true);
  await outside("listen", { port: 7000 });
  expect(await local("tcp", { host: outsider.address, port: 7000, localPort: 85 })).toBe(true);
});

testWithNamespaces("an opened icmp concerns echo requests only", async () => {
  const { server, outsider, outside, isDropped, settle } = await network([80]);
  const ping = async (from, to) => (await from.run("ping", ["-c1", "-w60", to])).code;
  expect(await settle(enforcing([port("icmp", 0)]))).toEqual([port("icmp", 0)]);
  // This needs neighbour discovery.
  expect(await outside("tcp", { host: server.address6, port: 80 })).toBe(true);
  expect(await isDropped("icmp type echo-request", () => ping(outsider, server.address))).toBe(true);
  expect(await isDropped("icmpv6 type echo-request", () => ping(outsider, server.address6))).toBe(true);
  expect(await ping(server, outsider.address6)).toBe(0);
  expect(await settle(enforcing([port("icmp", 0, EVERYWHERE)]))).toEqual([port("icmp", 0, EVERYWHERE)]);
  expect([await ping(outsider, server.address), await ping(outsider, server.address6)]).toEqual([0, 0]);
});

testWithNamespaces("a unit that opens the port of ssh, or another spared one, cannot close it", async () => {
  const { server, outside, blocks, settle } = await network([22, 23, 24], {
    alwaysOpenPorts: () => [24, 17070],
  });
  const alwaysOpen = (number) => port("tcp", number, EVERYWHERE, number, ALWAYS_OPEN);
  const range = port("tcp", 22, [], 24);
  expect(await settle(enforcing([range]))).toEqual([alwaysOpen(22), alwaysOpen(24), range]);
  for (const port of [22, 24]) expect(await outside("tcp", { host: server.address, port })).toBe(true);
  expect(await blocks("tcp", { host: server.address, port: 23 })).toBe(true);
});

testWithNamespaces(
  "rules outlive their firewaller, and the next one reconciles only its own table",
  async () => {
    const { server, nft, firewaller } = await network([]);
    await nft("add table inet other");
    firewaller.want(enforcing([port("tcp", 80)]));
    await firewaller.stop();
    firewaller.want(UNENFORCED);
    const next = firewallerWith([...server.enter, "nft"]);
    expect([await firewaller.actual(), await next.firewaller.actual()]).toEqual([
      [port("tcp", 80)],
      [port("tcp", 80)],
    ]);
    await nft("insert rule inet charmer-test input udp dport 53 drop");
    expect(await next.firewaller.actual()).toEqual([port("udp", 53, [], 53, ""), port("tcp", 80)]);
    expect(await next.settle(UNENFORCED)).toEqual([]);
    expect(await nft("list tables")).toBe("table inet other\n");
  },
);

testWithNamespaces(
  "wishes coalesce, and failures are reported once and retried ever more slowly",
  async () => {
    const [host] = await makeHosts(1);
    const directory = scratch({
      nft: `#!/bin/sh
cd "$(dirname "$0")"
[ "$1" = -f ] && echo >>applied
[ -e denied ] && exec ${host.enter.join(" ")} setpriv --bounding-set -net_admin nft "$@"
exec ${host.enter.join(" ")} nft "$@"`,
    });
    const { firewaller, reports, timers, settle } = firewallerWith([join(directory, "nft")]);
    for (let number = 1; number <= 50; number++) firewaller.want(enforcing([port("udp", number)]));
    expect(await firewaller.actual()).toEqual([port("udp", 50)]);
    await settle(enforcing([port("udp", 50)]));
    expect(readFileSync(join(directory, "applied"), "utf8")).toBe("\n");

    writeFileSync(join(directory, "denied"), "");
    firewaller.want(enforcing([port("udp", 51)]));
    for (const ms of [1000, 2000, 4000]) {
      await expect.poll(() => Array.from(timers, (timer) => timer.ms)).toEqual([ms]);
      if (ms === 4000) rmSync(join(directory, "denied"));
      [...timers][0].action();
    }
    expect(await firewaller.actual()).toEqual([port("udp", 51)]);
    expect(reports).toEqual(["nft is not permitted; run charmer as root or with CAP_NET_ADMIN", undefined]);
    expect(timers.size).toBe(0);
  },
);

testWithNamespaces("a cut link loses what is sent over it until it heals", async () => {
  const [a, b] = await makeHosts(2);
  b.cut();
  expect((await a.run("ping", ["-c1", "-W0.2", b.address])).code).toBe(1);
  b.heal();
  expect((await a.run("ping", ["-c1", "-w60", b.address])).code).toBe(0);
});

test("nft is missed only while the firewall is enforced", async () => {
  const absent = join(scratch(), "nft");
  const { firewaller, reports, timers, settle } = firewallerWith([absent]);
  expect([existsSync(absent), await settle(UNENFORCED), reports]).toEqual([false, [], []]);
  await settle(enforcing([]));
  await settle(UNENFORCED);
  expect(reports).toEqual(["nft is not installed; install the nftables package", undefined]);
  await settle(enforcing([]));
  await firewaller.stop();
  expect(timers.size).toBe(0);
});

test.each([
  [enforcing([port("tcp", 80, [], 80, 'a/0" accept')]), "is not a unit's name"],
  [enforcing([port("tcp", 80, ["10.0.0.0/8\naccept"])]), "is not a CIDR"],
  [enforcing([port("tcp", 80, ["10.0.0.0/33"])]), "is not a CIDR"],
  [enforcing([port("tcp", 80, ["example.test/8"])]), "is not an IP address"],
  [enforcing([port("sctp", 80)]), "is not a protocol"],
  [enforcing([port("tcp", "80 accept")]), "is not a port"],
  [enforcing([port("tcp", 80, [], 65536)]), "is not a port"],
  [enforcing([port("tcp", 81, [], 80)]), "is not a range of ports"],
  [enforcing([], ["fe80::1%eth0"]), "is not an IP address"],
])("text that is not what it should be never reaches the ruleset: %#", (wanted, refusal) => {
  expect(() => ruleset("charmer", wanted, [])).toThrow(refusal);
});

test("a table's name is checked", () => {
  expect(() => new Firewaller("a; b", {})).toThrow("cannot name an nftables table");
});

test("the ports of ssh are 22, those configured and that of the present login", () => {
  const directory = scratch({
    sshd_config: "#Port 1\nPort 2200\nListenAddress 10.0.0.1:2201\nListenAddress fd00::5\n",
    "sshd_config.d/more.conf": "  port=2202\nListenAddress [::1]:2203\n",
  });
  expect(sshPorts(directory, "10.0.0.2 50000 10.0.0.1 2204")).toEqual([22, 2200, 2201, 2202, 2203, 2204]);
  expect(sshPorts(scratch(), "")).toEqual([22]);
});
