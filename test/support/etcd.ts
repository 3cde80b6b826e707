/** A real etcd cluster on loopback ports, which goes when the test ends. */

import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { Etcd3 } from "etcd3";
import { onTestFinished } from "vitest";
import { testNeeding } from "./needs.ts";
import { scratch } from "./scratch.ts";

export const testWithEtcd = testNeeding("etcd and openssl", "command -v etcd && command -v openssl");

// gRPC would send even loopback traffic to a proxy named in the environment.
process.env.no_grpc_proxy = "127.0.0.1";

/** Ports that were free a moment ago. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** A new authority, and a certificate of its for 127.0.0.1 that serves both ends. */
export function certificates() {
  const cwd = scratch();
  const issue = (name, more) =>
    execFileSync(
      "openssl",
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.pem ${more}`
        .trim()
        .split(" "),
      { cwd, stdio: "pipe" },
    );
  issue("ca", "");
  issue(
    "leaf",
    "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1",
  );
  return { caFile: join(cwd, "ca.pem"), certFile: join(cwd, "leaf.pem"), keyFile: join(cwd, "leaf.key") };
}

/**
 * Gives `url`; `options` for connectEtcd; `client`, a plain one for the first member; `leader()`; and
 * `members`, each with its `port`, `kill()`, `start()` and `signal(name)`. With `tls`, clients need a
 * certificate too. `flags` are further flags of etcd's.
 */
export async function startEtcd({ members: count = 1, tls = false, flags = {} } = {}) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await startCluster(count, tls ? certificates() : undefined, flags);
    } catch (error) {
      // Another test may have taken a port since it was found free.
      if (attempt === 5 || !error.message.includes("address already in use")) throw error;
    }
  }
}

async function startCluster(count, files, flags) {
  const directory = scratch();
  const ports = await freePorts(2 * count);
  const peerUrl = (index) => `http://127.0.0.1:${ports[count + index]}`;
  const clientUrl = (index) => `${files ? "https" : "http"}://127.0.0.1:${ports[index]}`;
  const indexes = [...Array(count).keys()];
  const common = {
    "initial-cluster": indexes.map((index) => `m${index}=${peerUrl(index)}`).join(),
    "initial-cluster-token": randomUUID(),
    "heartbeat-interval": count === 1 ? 10 : 50,
    "election-timeout": count === 1 ? 50 : 500,
    "enable-grpc-gateway": false,
    "bcrypt-cost": 4,
    ...flags,
    ...(files && {
      "cert-file": files.certFile,
      "key-file": files.keyFile,
      "trusted-ca-file": files.caFile,
      "client-cert-auth": true,
    }),
  };
  const members = indexes.map((index) =>
    member(ports[index], {
      ...common,
      name: `m${index}`,
      "data-dir": join(directory, `m${index}`),
      "listen-peer-urls": peerUrl(index),
      "initial-advertise-peer-urls": peerUrl(index),
      "listen-client-urls": clientUrl(index),
      "advertise-client-urls": clientUrl(index),
    }),
  );
  const credentials = files && {
    rootCertificate: readFileSync(files.caFile),
    certChain: readFileSync(files.certFile),
    privateKey: readFileSync(files.keyFile),
  };
  const clients = indexes.map((index) => new Etcd3({ hosts: clientUrl(index), credentials }));
  onTestFinished(async () => {
    for (const client of clients) client.close();
    await Promise.all(members.map(({ kill }) => kill()));
  });
  await Promise.all(members.map(({ start }) => start()));

  const leader = async () => {
    const statuses = await Promise.all(clients.map((client) => client.maintenance.status().catch(() => {})));
    return members[statuses.findIndex((status) => status && status.leader === status.header.member_id)];
  };
  const url = `etcd://${members.map(({ port }) => `127.0.0.1:${port}`).join()}`;
  return { url, options: { url, ...files }, members, leader, client: clients[0] };
}

function member(port, flags) {
  let child: ChildProcess;
  let exited: Promise<void>;
  const start = () =>
    new Promise((resolve, reject) => {
      const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
      // The kernel ends it if this process dies first.
      child = spawn("setpriv", ["--pdeathsig", "KILL", "etcd", ...args], {
        stdio: ["ignore", "ignore", "pipe"],
      });
      let log = "";
      child.stderr.on("data", (data) => {
        log = log.slice(-4000) + data;
        if (/serving (insecure )?client (requests on|traffic)/.test(log)) resolve();
      });
      exited = once(child, "close").then(() => reject(new Error(`etcd has ended:\n${log}`)), reject);
    });
  const signal = (name) => void child.kill(name);
  const kill = () => {
    signal("SIGKILL");
    return exited;
  };
  return { port, start, signal, kill };
}
