import { Refusal } from "../../src/base/errors.ts";
import { ModelController } from "../../src/controller/model-controller.ts";
import { UnitAgents } from "../../src/host/unit-agents.ts";

/** A small, seeded generator. */
export function randomness(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const below = (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return Math.floor(((state >>> 0) / 2 ** 32) * limit);
  };
  return { below, pick: (items) => items[below(items.length)], oneIn: (odds) => below(odds) === 0 };
}

export function memoryStore() {
  const records = new Map();
  return {
    records,
    load: async (prefix) =>
      [...records].filter(([key]) => key.startsWith(prefix)).map(([key, json]) => [key, JSON.parse(json)]),
    get: async (keys) =>
      keys.filter((key) => records.has(key)).map((key) => [key, JSON.parse(records.get(key))]),
    keys: async (prefix) => [...records.keys()].filter((key) => key.startsWith(prefix)),
    async commit(changes) {
      for (const [key, value] of changes) {
        if (value === undefined) records.delete(key);
        else records.set(key, JSON.stringify(value));
      }
    },
    close: async () => {},
  };
}

export async function turns(count) {
  for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
}

/** Time that passes only when the test says so. */
export function manualClock() {
  const timers = new Set();
  let [now, offset] = [0, 0];
  return {
    now: () => now + offset,
    uptime: () => now,
    /** Sets the time of day forward or back, as an operator or NTP does. */
    set(ms) {
      offset += ms;
    },
    after(ms, action) {
      const timer = { at: now + ms, action };
      timers.add(timer);
      return () => timers.delete(timer);
    },
    advance(ms) {
      now += ms;
      for (const timer of [...timers].sort((a, b) => a.at - b.at))
        if (timer.at <= now && timers.delete(timer)) timer.action();
    },
  };
}

/** Grants in an order of its own choosing, to shuffle the units' hooks. */
export function capriciousLock(random) {
  const waiting = [];
  let held = false;
  const grant = () => {
    if (held || waiting.length === 0) return;
    held = true;
    waiting.splice(random.below(waiting.length), 1)[0]();
  };
  const release = () => {
    held = false;
    grant();
  };
  return {
    acquire: (_, signal) =>
      new Promise((resolve, reject) => {
        signal.throwIfAborted();
        const waiter = () => resolve({ record() {}, release });
        signal.addEventListener(
          "abort",
          () =>
            waiting.includes(waiter) && waiting.splice(waiting.indexOf(waiter), 1) && reject(signal.reason),
        );
        waiting.push(waiter);
        grant();
      }),
  };
}

/** Touches no file, and takes as long over each operation as `pause` does. */
export function idleDeployer(pause) {
  const operations = [
    "prepare",
    "deploy",
    "moveObstacles",
    "replace",
    "remove",
    "provideStorage",
    "destroyStorage",
    "destroyRemadeStorage",
  ];
  return {
    charmDirectory: () => "",
    storageLocation: () => "",
    detachStorage: async () => {},
    providePython: async () => {},
    ...Object.fromEntries(operations.map((name) => [name, async () => void (await pause())])),
  };
}

/** Its machines are always up, and never reboot. */
export const idleProvider = {
  instanceOf: (name) => ({ name, state: () => ({ kind: "up", boot: "first" }), watch: () => () => {} }),
};

export function charmSpec(name, dialect, endpoints, more = {}) {
  return {
    name,
    dialect,
    summary: "",
    revision: 0,
    subordinate: false,
    extraBindings: [],
    storage: [],
    actions: [{ name: "act" }],
    metrics: [],
    resources: [],
    options: [{ name: "k", type: "string", description: "", default: null }],
    endpoints: Object.entries(endpoints).map(([name, role]) => ({
      name,
      role,
      interface: "i",
      scope: "global",
      limit: null,
    })),
    ...more,
  };
}

/** The real controller and agents, in which `onHook` stands in for each hook's process and gives its exit code. */
export async function simulate(random, onHook) {
  const store = memoryStore();
  const clock = manualClock();
  const complaints = [];
  const log = (_level, _module, message) => message.includes("trying again") && complaints.push(message);
  const run = async ({ context }) => ({
    exit: { kind: "exited", code: await onHook(context) },
    output: "",
  });

  const simulation = {
    store,
    clock,
    complaints,
    async start() {
      this.controller = await ModelController.open(store, "default", clock, "127.0.0.1");
      const deps = {
        controller: this.controller.link(),
        lock: capriciousLock(random),
        runner: { has: () => true, run },
        provider: idleProvider,
        deployer: idleDeployer(async () => {}),
        clock,
      };
      this.agents = new UnitAgents(deps, () => log);
      deps.controller.serve({ wantFirewall() {}, call: async () => null });
    },
    async stop() {
      await this.agents.stop();
      await this.controller.close();
    },
    /** A user's command, which the model may refuse. */
    command(rule) {
      return this.controller.commit(rule).catch((error) => {
        if (!(error instanceof Refusal)) throw error;
      });
    },
    async settle() {
      while (!this.controller.isSettled() && complaints.length === 0) await turns(1);
    },
  };
  await simulation.start();
  return simulation;
}
