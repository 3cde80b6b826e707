// What a hook costs all in: choosing it, the lock, the process and both commits.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { paired } from "./commands.js";
import { repeat, timed, withHome } from "./home.js";

const UNITS = 200;
const setOption = (application, round) => [
  "setConfig",
  { application, by: "type", config: { words: [`k=${round}`] } },
];

export function trivialHooks() {
  return withHome({}, async ({ charmer, charm, settle, write, options }) => {
    const path = charm("a", ["config-changed"]);
    const script = join(path, "hooks/config-changed");
    charmer("deploy", path, "-n", `${UNITS}`, "--timeout", "10m");
    const each = async (work) => (await timed(work)) / UNITS;
    const rounds = await repeat(9, async (round) => ({
      charmer: await each(() => settle(...setOption("a", round))),
      node: await each(() =>
        repeat(UNITS, () => once(spawn(script, { env: options.env, stdio: "ignore" }), "exit")),
      ),
      shell: await each(() =>
        execFileSync("sh", ["-c", `for i in $(seq ${UNITS}); do "$0"; done`, script], options),
      ),
    }));
    const name = `A trivial hook, over ${UNITS} units`;
    const rows = [
      paired(
        name,
        "Node spawning it",
        rounds.map((round) => [round.charmer, round.node]),
      ),
      paired(
        name,
        "A shell loop",
        rounds.map((round) => [round.charmer, round.shell]),
      ),
    ];
    if (spawnSync("ansible-playbook", ["--version"]).status !== 0) return rows;

    const play = (count) => {
      write(
        "play.json",
        JSON.stringify([
          {
            hosts: "localhost",
            connection: "local",
            gather_facts: false,
            tasks: Array(count).fill({ command: script }),
          },
        ]),
      );
      return timed(() =>
        execFileSync("ansible-playbook", ["play.json"], {
          ...options,
          env: { ...process.env, HOME: options.cwd },
        }),
      );
    };
    const ansible = await repeat(3, async () => ((await play(11)) - (await play(1))) / 10);
    return [...rows, { ...rows[0], baseline: "An Ansible task", baselineSamples: ansible }];
  });
}

export function unitCreation() {
  return withHome({}, async ({ charmer, charm, settle, options }) => {
    const path = charm("a", ["install", "config-changed", "start"]);
    const bare = () => once(spawn(join(path, "hooks/start"), { env: options.env, stdio: "ignore" }), "exit");
    charmer("status");
    const pairs = await repeat(5, async (round) => [
      (await timed(() => settle("deploy", { path, application: `a${round}`, count: 100 }))) / 100,
      (await timed(() => repeat(300, bare))) / 100,
    ]);
    return [paired("A new unit, with its three trivial hooks", "Node spawning three", pairs)];
  });
}

/** The time for each hook, the writer's command included, when one unit changes data that others read. */
function readers(count, writer, deploy) {
  return withHome({}, async (home) => {
    deploy(home);
    const writes = Math.ceil(300 / count);
    const write = () =>
      home.settle("exec", { units: [writer], command: "relation-set -r 0 k=$RANDOM$RANDOM", waitMs: 60_000 });
    return repeat(5, async () => (await timed(() => repeat(writes, write))) / (writes * (count + 1)));
  });
}

export async function relations() {
  const WAIT = ["--timeout", "1h"];
  // The hook comes by a refresh, so that the members do not first run it for each other one.
  const peers = (count) =>
    readers(count - 1, "a/0", ({ charmer, charm }) => {
      const metadata = { peers: { ring: "ring" } };
      charmer("deploy", charm("a", [], metadata), "-n", `${count}`, ...WAIT);
      charmer("refresh", "a", "--path", charm("a", ["ring-relation-changed"], metadata), ...WAIT);
    });
  const clients = (count) =>
    readers(count, "db/0", ({ charmer, charm }) => {
      charmer("deploy", charm("db", [], { provides: { db: "db" } }));
      charmer("deploy", charm("app", ["db-relation-changed"], { requires: { db: "db" } }), "-n", `${count}`);
      charmer("relate", "app", "db", ...WAIT);
    });
  return [
    {
      name: "A hook in a peer relation of 100 units",
      samples: await peers(100),
      baseline: "Of 10 units",
      baselineSamples: await peers(10),
    },
    {
      name: "A hook for data that 1,000 units read",
      samples: await clients(1000),
      baseline: "That 100 read",
      baselineSamples: await clients(100),
    },
  ];
}

export function parallelHooks() {
  return withHome({}, async ({ charmer, charm, write, settle }) => {
    const path = charm("a", []);
    write("a/hooks/config-changed", "#!/bin/sh\nsleep 0.05\n");
    charmer("deploy", path, "-n", "20", "--wait");
    const round = (scope, index) => {
      charmer("model-config", `hook-lock-scope=${scope}`);
      return timed(() => settle(...setOption("a", `${scope}${index}`)));
    };
    const pairs = await repeat(3, async (index) => [
      await round("machine", index),
      await round("host", index),
    ]);
    return [paired("20 hooks of 50 ms, with `hook-lock-scope=machine`", "With `host`", pairs)];
  });
}
