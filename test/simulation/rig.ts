/** The real controller and agents. Only the clock, the disk and hooks' processes are replaced. */

import { expect } from "vitest";
import { Refusal } from "../../src/base/errors.ts";
import { applicationOf } from "../../src/base/names.ts";
import { Bridge } from "../../src/controller/bridge.ts";
import { ModelController } from "../../src/controller/model-controller.ts";
import { UnitAgents } from "../../src/host/unit-agents.ts";
import { allFailures } from "../../src/model/agent/failures.ts";
import { valueIn } from "../../src/values/bag.ts";
import { Auditor } from "./auditor.ts";
import { capriciousLock, idleDeployer, idleProvider, manualClock, memoryStore, turns } from "./doubles.ts";
import { resolveAll } from "./users.ts";

const NEVER = () => new Promise(() => {});

export class Rig {
  disk = memoryStore();
  clock = manualClock();

  /** Whether hooks, the disk and the daemon fail. */
  troubled = true;
  crashes = 0;
  commands = 0;

  /** The rig has a site for each model. Its own `controller` and `auditor` are those of the first. */
  constructor(random, names = ["default"]) {
    this.random = random;
    this.sites = names.map((name) => ({ name, auditor: new Auditor(this.disk.records, name) }));
    this.auditor = this.sites[0].auditor;
  }

  get controller() {
    return this.sites[0].controller;
  }

  /** Starts a daemon. Whatever an earlier one was waiting for never comes. */
  async start() {
    const { random, clock } = this;
    const life = { over: false, opening: true };
    const pause = async () => {
      await turns(random.below(3));
      if (life.over) await NEVER();
    };
    this.life = life;
    const store = { ...this.disk, commit: (records) => this.write(records, life) };
    const timers = { ...clock, after: (ms, action) => clock.after(ms, () => life.over || action()) };
    for (const site of this.sites) {
      site.auditor.running = undefined;
      site.controller = await ModelController.open(store, site.name, timers, "127.0.0.1");
      site.auditor.reopened(site.controller.model);
    }
    life.opening = false;

    const log = (_level, _module, message) => {
      if (message.includes("trying again") && !message.includes("disk full") && !life.over)
        this.auditor.objections.push(message);
    };
    const lock = capriciousLock(random);
    this.bridge = new Bridge(timers, log);
    for (const { controller, auditor } of this.sites) {
      this.bridge.add(controller, new AbortController().signal);
      const runner = {
        has: () => true,
        run: ({ context }) => (life.over ? NEVER() : this.hook(auditor, context, pause)),
      };
      const deps = {
        controller: controller.link(),
        lock,
        runner,
        deployer: idleDeployer(pause),
        clock: timers,
        provider: idleProvider,
      };
      this.agents = new UnitAgents(deps, () => log);
      deps.controller.serve({ wantFirewall() {}, call: () => pause().then(() => null) });
    }
  }

  /** A crash comes just before a commit or just after it, and in either case nobody hears of the commit. */
  async write(records, life) {
    const { random } = this;
    if (life.over) return NEVER();
    const isRisky = this.troubled && !life.opening;
    if (isRisky && random.oneIn(150)) throw new Error("disk full");
    const crashes = isRisky && random.oneIn(60);
    if (random.oneIn(2)) await turns(1);
    if (!life.over && (!crashes || random.oneIn(2))) {
      for (const { auditor } of this.sites) auditor.landing(records);
      await this.disk.commit(records);
    }
    life.over ||= crashes;
    if (life.over) await NEVER();
  }

  async hook(auditor, context, pause) {
    const { random } = this;
    const { unit, writes, snapshot } = context;
    const run = auditor.started(context);
    const stamp = [["stamp", run.stamp]];
    if (snapshot.remoteUnit)
      run.read = valueIn(await context.settings(snapshot.relation.number, snapshot.remoteUnit), "k");
    writes.changeData(stamp);
    run.wrote.push(`unitData/${unit}`);
    // Each write to a relation fires more hooks, so they have to be rare enough to die out.
    if (this.troubled && snapshot.relations.length > 0 && random.oneIn(5)) {
      const { number } = random.pick(snapshot.relations);
      const of = context.isLeader() && random.oneIn(2) ? "application" : "unit";
      writes.changeSettings(number, of, [["k", `${random.below(3)}`], ...stamp]);
      run.wrote.push(`settings/${number} ${of === "unit" ? unit : applicationOf(unit)}`);
      // Long enough for the leader to be removed meanwhile.
      if (of === "application") await turns(random.below(60));
    }
    await pause();
    auditor.running = undefined;
    run.succeeded = !(this.troubled && random.oneIn(20));
    const failure = random.oneIn(4) ? { kind: "signalled", signal: "SIGKILL" } : { kind: "exited", code: 1 };
    return { exit: run.succeeded ? { kind: "exited", code: 0 } : failure, output: "" };
  }

  /** A user's command. It is not waited for, since a crash may leave it unanswered. */
  command(rule, { controller, auditor } = this.sites[0]) {
    const name = `command ${this.commands++}`;
    controller
      .commit((model, now) => rule(model, now) ?? model.nextNumber(name))
      .then(
        () => auditor.acknowledged.push(name),
        (error) =>
          error instanceof Refusal ||
          error.message.includes("disk full") ||
          auditor.objections.push(error.stack),
      );
  }

  async pass(count) {
    for (let turn = 0; turn < count; turn++) {
      await turns(1);
      if (this.life.over) {
        this.crashes++;
        await this.start();
      }
    }
  }

  /** Ends the faults, makes a change in each model, and resolves every error until none is left. */
  async calm(rule) {
    const failures = () => this.sites.flatMap(({ controller }) => allFailures(controller.model));
    const objections = () => this.sites.flatMap(({ auditor }) => auditor.objections);
    this.troubled = false;
    await this.pass(5);
    for (const site of this.sites) this.command(rule, site);
    for (let round = 0; round < 10; round++) {
      expect(await this.settle(), `everything settles: ${objections()}`).toBe(true);
      if (failures().length === 0) break;
      for (const site of this.sites) this.command((model) => resolveAll(model, "retry_hook"), site);
    }
    expect([...objections(), ...failures()]).toEqual([]);
  }

  /** Names the tables that still have rows, apart from those that outlast all applications. */
  leftovers() {
    const tables = [...this.disk.records.keys()]
      .filter((key) => key.startsWith("model/"))
      .map((key) => key.split("/")[2]);
    return tables.filter((table) => !["graves", "info", "machines", "sequences", "storage"].includes(table));
  }

  /** Says whether every unit came to rest. */
  async settle() {
    for (let round = 0; round < 2000; round++) {
      await this.pass(10);
      const all = this.sites.map(({ controller }) => controller);
      if (all.every((each) => each.isSettled()) && !this.bridge.isCopying(all)) return true;
      this.clock.advance(10);
    }
    return false;
  }
}
