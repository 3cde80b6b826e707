// A hundred hosts, each a real agent on loopback, and the failover of a controller on etcd.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { paired } from "./commands.js";
import { repeat, timed, withHome } from "./home.js";

const HOSTS = 100;
const UNITS = 1000;
const HOOKS = ["install", "config-changed", "start"];
const LISTEN = ["daemon", "--listen", "127.0.0.1:0"];
const STARTED = "started in";

function withHomes(count, measure, homes = []) {
  if (count === 0) return measure(homes);
  return withHome({ no_grpc_proxy: "127.0.0.1" }, (home) => withHomes(count - 1, measure, [...homes, home]));
}

async function workload({ charm, settle }, to) {
  const deploy = await timed(() => settle("deploy", { path: charm("a", HOOKS), count: UNITS, to }));
  const change = (round) =>
    settle("setConfig", { application: "a", by: "type", config: { words: [`k=${round}`] } });
  return { deploy: [deploy], change: await repeat(3, (round) => timed(() => change(round))) };
}

export async function hundredHosts() {
  const alone = await withHome({}, async (home) => {
    await home.start(STARTED, "daemon");
    return workload(home, []);
  });
  return withHomes(HOSTS + 1, async ([controller, ...hosts]) => {
    await controller.start(STARTED, ...LISTEN);
    const tickets = controller.charmer("add-machine", "--remote", "-n", `${HOSTS}`).match(/\S+$/gm);
    for (const [index, host] of hosts.entries())
      await host.start("attached", "agent", "--join", tickets[index]);
    const spread = await workload(
      controller,
      Array.from({ length: UNITS }, (_, unit) => `${1 + (unit % HOSTS)}`),
    );
    const cpu = await controller.idleCpu();
    const memories = [[controller.memory()], hosts.map((host) => host.memory())];
    const returns = await repeat(3, () => {
      controller.charmer("shutdown");
      return timed(() => controller.charmer("wait", "--timeout", "10m"));
    });
    const against = (name, key) => ({
      name,
      samples: spread[key],
      baseline: "On one host",
      baselineSamples: alone[key],
    });
    return [
      against(`Deploy and settle 1,000 units on ${HOSTS} hosts`, "deploy"),
      against("Change their configuration", "change"),
      { name: "Restart the controller, until every host is back", samples: returns },
      { name: "The controller's CPU while they are idle", samples: [cpu], unit: "%" },
      { name: "The controller's memory (RSS)", samples: memories[0], unit: "MB" },
      { name: "An agent's memory (RSS)", samples: memories[1], unit: "MB" },
    ];
  });
}

async function withEtcd(directory, measure) {
  const servers = Array.from({ length: 6 }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const addresses = servers.map((server) => `127.0.0.1:${server.address().port}`);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  const [clients, peers] = [addresses.slice(0, 3), addresses.slice(3)];
  const members = peers.map((peer, index) =>
    spawn("etcd", [
      `--name=m${index}`,
      `--data-dir=${join(directory, `m${index}`)}`,
      `--initial-cluster=${peers.map((each, number) => `m${number}=http://${each}`)}`,
      ...["listen-peer", "initial-advertise-peer"].map((flag) => `--${flag}-urls=http://${peer}`),
      ...["listen-client", "advertise-client"].map((flag) => `--${flag}-urls=http://${clients[index]}`),
    ]),
  );
  const serving = ({ stderr }) =>
    new Promise((resolve) => stderr.on("data", (data) => /serving.*client/.test(data) && resolve()));
  try {
    await Promise.all(members.map(serving));
    return await measure(`etcd://${clients}`);
  } finally {
    await Promise.all(members.map((member) => member.kill("SIGKILL") && once(member, "exit")));
  }
}

export async function failover() {
  if (spawnSync("etcd", ["--version"]).status !== 0) return [];
  const killActive = (store) =>
    withHomes(2, async ([first, second]) => {
      const active = await first.start("now the active", ...LISTEN, "--store", store);
      const [from, to] = [first, second].map(({ options }) => options.env.CHARMER_HOME);
      mkdirSync(to, { mode: 0o700 });
      copyFileSync(join(from, "secret.key"), join(to, "secret.key"));
      await second.start(STARTED, ...LISTEN, "--store", store);
      const change = (count) => timed(() => second.charmer("model-config", `hook-timeout=${count}s`));
      const calm = await change(1);
      active.kill("SIGKILL");
      return [await change(2), calm];
    });
  const pairs = await withHome({}, ({ directory }) =>
    withEtcd(directory, (url) => repeat(5, (round) => killActive(`${url}/round${round}`))),
  );
  return [paired("A change, just after the active controller is killed", "Before", pairs)];
}
