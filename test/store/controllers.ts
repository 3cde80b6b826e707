/** Controllers for the tests of the etcd store, in this process or in one of their own. */

import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { onTestFinished } from "vitest";
import { connectEtcd } from "../../src/store/etcd/connect.ts";
import { scratch } from "../support/scratch.ts";

export const forever = () => new AbortController().signal;

/** Unless a test is about leases, they are long enough for any machine. */
export async function connect(options) {
  const cluster = await connectEtcd({ leaseSeconds: 600, ...options });
  onTestFinished(() => cluster.close());
  return cluster;
}

export async function elect(options, identity = "a") {
  return (await connect(options)).campaign(identity, forever());
}

export function numbered(count, value) {
  return Array.from({ length: count }, (_, index) => [`row/${String(index).padStart(5, "0")}`, value]);
}

/** Runs writer.ts, bundled as the daemon is. `ask` calls one of its actions. */
export function writerProcess() {
  const outfile = join(scratch(), "writer.cjs");
  const entryPoints = [join(import.meta.dirname, "writer.ts")];
  buildSync({ entryPoints, outfile, bundle: true, platform: "node", packages: "external" });
  const env = { ...process.env, NODE_PATH: join(import.meta.dirname, "../../node_modules") };
  const child = fork(outfile, { env, execArgv: [] });
  const exited = once(child, "exit");
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exited;
  });
  const ask = async (action, argument) => {
    child.send({ action, argument });
    const [{ answer }] = await once(child, "message");
    return answer;
  };
  return { child, exited, ask };
}
