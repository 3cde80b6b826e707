/** Worlds that stand for the hosts of one deployment. */

import { copyFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { CHARMER, run, World } from "./world.ts";

export class Host extends World {
  /** `place` is one of `makeHosts`. Without it, the host is this one's loopback. */
  constructor(place) {
    super({ env: { no_grpc_proxy: "127.0.0.1", ...(place && { CHARMER_ADDRESS: place.address }) } });
    this.enter = place?.enter ?? [];
  }

  try(...args) {
    const [program, ...rest] = [...this.enter, CHARMER, ...args];
    return run(program, rest, { env: this.env, cwd: this.directory });
  }

  /** Runs `charmer daemon` or `charmer agent`, and returns once it has started. `process` is then its run. */
  async start(...args) {
    this.process = this.try(...args);
    const started = this.logged(/ started in /);
    expect(await Promise.race([started, this.process]), args.join(" ")).toBeInstanceOf(Array);
    return this;
  }

  logged(pattern) {
    const { soFar, child } = this.process;
    return vi.waitUntil(() => pattern.exec(soFar.stderr) ?? child.exitCode !== null, {
      interval: 10,
      timeout: 100_000,
    });
  }

  async ticket(...command) {
    return (await this.ok(...command)).trim().split(" ").at(-1);
  }

  /** A new host that has joined this one's controller. */
  async addHost(place) {
    const host = await new Host(place).start("agent", "--join", await this.ticket("add-machine", "--remote"));
    await host.logged(/attached to the controller/);
    return host;
  }

  /** A new controller that shares this one's key, on the etcd at `url`. */
  addController(url) {
    const other = new Host();
    mkdirSync(other.home, { mode: 0o700 });
    copyFileSync(join(this.home, "secret.key"), join(other.home, "secret.key"));
    return other.start("daemon", "--listen", "127.0.0.1:0", "--store", url);
  }

  /** A new home that has logged in to this one's controller. */
  async addOperator(name = "laptop") {
    const operator = new Host();
    await operator.ok("login", await this.ticket("add-operator", name));
    return operator;
  }

  async machineState(id) {
    return (await this.json("status")).machines[id]?.["juju-status"].current;
  }

  async leaders(application) {
    const { units } = (await this.json("status")).applications[application];
    return Object.keys(units).filter((name) => units[name].leader);
  }
}

export function startController(place, ...flags) {
  return new Host(place).start("daemon", "--listen", `${place?.address ?? "127.0.0.1"}:0`, ...flags);
}
