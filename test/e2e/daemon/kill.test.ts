/** KILLS=200 runs more rounds, and SEED=N other moments. */
import { existsSync, readdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { randomness } from "../../simulation/doubles.ts";
import { isRunning, World } from "../world.ts";

const { KILLS = 4, SEED = 0 } = process.env;

/** A hook holds a file lock for as long as it or its children live, so any overlap with an orphan shows. */
const ALONE =
  'exec 9>"$TMPDIR/alone"; flock -n 9 || echo "$JUJU_UNIT_NAME $JUJU_HOOK_NAME" >>"$TMPDIR/overlaps"; sleep 0.03\n';
const PID = '"$TMPDIR/$(basename "$(dirname "$CHARM_DIR")").pid"';

function charm(world, name, endpoints, edition) {
  const [endpoint] = Object.keys(Object.values(endpoints)[0]);
  const scripts = {
    install: "",
    "config-changed": `[ "$(cat edition)" = "$(cat last/edition)" ]`,
    // The workload starts in a hook of its own, so that a rerun of any later hook has to spare it.
    start: `setsid sleep 6000 9>&- >/dev/null 2>&1 & echo $! >${PID}`,
    "upgrade-charm": "",
    stop: `[ ! -e ${PID} ] || { kill "$(cat ${PID})" || true; rm ${PID}; }`,
    [`${endpoint}-relation-joined`]:
      "state-set joins=$(($(state-get joins) + 1)); relation-set joins=$(state-get joins)",
    [`${endpoint}-relation-changed`]: "",
    [`${endpoint}-relation-broken`]: "",
  };
  const hooks = Object.fromEntries(Object.entries(scripts).map(([hook, script]) => [hook, ALONE + script]));
  return world.charm(name, {
    ...endpoints,
    hooks,
    files: { edition, "last/edition": edition, [`only-${edition}`]: "" },
  });
}

test(`the next command recovers from kill -9 at any moment, ${KILLS} times`, {
  timeout: KILLS * 60_000,
}, async () => {
  const world = new World();
  const random = randomness(Number(SEED));
  const db = (edition) => charm(world, "db", { provides: { server: "sql" } }, edition);
  const app = charm(world, "app", { requires: { db: "sql" } }, "0");
  const applications = async () => (await world.json("status")).applications;
  const workloads = () =>
    readdirSync(world.directory)
      .filter((name) => name.endsWith(".pid"))
      .map((name) => Number(world.read(name)));
  await world.ok("deploy", db("0"), "--wait");
  const [steady] = workloads();

  /** Each step is a command, and how to tell that it has taken effect. */
  const steps = (round) => [
    [["deploy", app, "-n", "2"], (all) => all.app],
    [["relate", "app", "db"], (all) => all.app.relations],
    [["refresh", "db", "--path", db(`${round}`)], () => existsSync(world.charmFile("db/0", `only-${round}`))],
    [["remove-application", "app"], (all) => !all.app],
  ];
  for (let kills = 0, round = 1; kills < KILLS; round++) {
    for (const [command, isDone] of steps(round)) {
      const asking = world.try(...command);
      // This chooses the moment of the kill, and nothing depends on what it turns out to be.
      await Promise.race([
        sleep(random.below(3) ? 1e4 : 40 + random.below(100), undefined, { ref: false }),
        asking.then(() => sleep(random.below(200))),
      ]);
      await world.killDaemon();
      kills++;
      const { code } = await asking;
      await world.ok("wait", "--timeout", "100s");
      if (code !== 0 && !isDone(await applications())) await world.ok(...command, "--timeout", "100s");
      expect(isDone(await applications()), `${command[0]} was lost`).toBeTruthy();
      expect(workloads().filter((pid) => !isRunning(pid))).toEqual([]);
    }
    // However often its hooks ran, each one's writes were stored once.
    expect(await world.exec("db/0", "state-get joins; echo only-*")).toBe(`${2 * round}\nonly-${round}\n`);
  }
  expect([workloads(), existsSync(world.path("overlaps")) && world.read("overlaps")]).toEqual([
    [steady],
    false,
  ]);
});

test("killed during a removal, or with a hook pending for a relation that then goes, it finishes", async () => {
  const world = new World();
  await world.ok("deploy", world.charm("db", { provides: { server: "sql" } }));
  await world.ok("deploy", world.charm("app", { requires: { db: "sql" } }), "--wait");
  const gate = world.gate("app/0", "db-relation-joined");
  await world.ok("relate", "app", "db");
  await gate.reached();
  await world.ok("remove-application", "db");
  await world.killDaemon();
  world.forget();
  gate.open();
  await world.ok("wait");
  expect(world.hooks("app/0").map((hook) => hook.split(/[- ]/)[2])).toEqual([
    "joined",
    "changed",
    "departed",
    "broken",
  ]);
  expect(Object.keys((await world.json("status")).applications)).toEqual(["app"]);
});
