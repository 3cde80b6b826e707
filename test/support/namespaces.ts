/** Hosts for a test: network namespaces on a bridge, with no way out. This host's network is never touched. */

import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { onTestFinished, vi } from "vitest";
import { testNeeding } from "./needs.ts";

export const testWithNamespaces = testNeeding(
  "root, iproute2, nftables and ping",
  "command -v ping && unshare --net sh -c 'ip link add name br0 type bridge && nft add table inet t'",
);

/**
 * Makes `count` hosts, which go when the test ends. Each has an `address` and an `address6`, and:
 * `enter`, the words to put before a command to run it there; `run` and `spawn`; `admits`; `cut` and `heal`.
 */
export async function makeHosts(count) {
  const children = [];
  const own = (child) => {
    children.push({ child, exited: once(child, "exit") });
    return child;
  };
  onTestFinished(async () => {
    for (const { child } of children) child.kill("SIGKILL");
    await Promise.allSettled(children.map(({ exited }) => exited));
  });

  // A namespace lasts as long as its `cat`, which ends with this process however that ends.
  const namespace = async () => {
    const holder = own(spawn("unshare", ["--net", "sh", "-c", "echo && exec cat"]));
    await Promise.race([once(holder.stdout, "data"), once(holder, "exit")]);
    if (holder.exitCode !== null) throw new Error("cannot make a network namespace");
    const entry = `--net=/proc/${holder.pid}/ns/net`;
    const ip = (...lines) =>
      void execFileSync("nsenter", [entry, "ip", "-batch", "-"], { input: lines.join("\n") });
    return { pid: holder.pid, entry, ip };
  };

  const hub = await namespace();
  hub.ip("link add name br0 type bridge mcast_snooping 0", "link set br0 up");
  const makeHost = async (number) => {
    const { pid, entry, ip } = await namespace();
    const [port, address, address6] = [`port${number}`, `10.77.0.${number}`, `fd77::${number}`];
    hub.ip(`link add name ${port} type veth peer name eth0 netns ${pid}`, `link set ${port} master br0 up`);
    ip(
      "link set lo up",
      `addr add ${address}/24 dev eth0`,
      `addr add ${address6}/64 dev eth0 nodad`,
      "link set eth0 up",
    );
    const nft = (script) => execFileSync("nsenter", [entry, "nft", script], { encoding: "utf8" });
    return {
      address,
      address6,
      /**
       * Says whether the firewall lets `other` connect to a TCP port. Nothing waits for silence: chains
       * before and after the firewall's count what goes in and what comes out.
       */
      async admits(other, tcpPort) {
        const chain = (name, priority) =>
          `chain ${name} { type filter hook input priority ${priority}; ip saddr ${other.address} tcp dport ${tcpPort} tcp flags syn counter; };`;
        nft(`table inet probe { ${chain("arrived", -10)} ${chain("passed", 10)} }`);
        const counts = () =>
          Array.from(nft("list table inet probe").matchAll(/packets (\d+)/g), ([, n]) => +n);
        const client = other.spawn("bash", ["--norc", "-c", `exec 3<>/dev/tcp/${address}/${tcpPort}`]);
        await vi.waitUntil(() => counts()[0] > 0, { interval: 10, timeout: 60_000 });
        const [, passed] = counts();
        client.kill("SIGKILL");
        nft("delete table inet probe");
        return passed > 0;
      },
      enter: ["nsenter", entry],
      run: (command, args = [], options = {}) =>
        new Promise((resolve) => {
          own(
            execFile("nsenter", [entry, command, ...args], options, (error, stdout, stderr) =>
              resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
            ),
          );
        }),
      spawn: (command, args = [], options = {}) => own(spawn("nsenter", [entry, command, ...args], options)),
      // The host keeps its carrier, so packets vanish without an error, as in a real partition.
      cut: () => hub.ip(`link set ${port} nomaster`),
      heal: () => hub.ip(`link set ${port} master br0`),
    };
  };
  return Promise.all(Array.from({ length: count }, (_, index) => makeHost(index + 1)));
}
