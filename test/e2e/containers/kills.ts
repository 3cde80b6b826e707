/** KILLS=200 runs more rounds, and SEED=N other moments. */

import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { randomness } from "../../simulation/doubles.ts";
import { WAIT } from "./engines.ts";

const { KILLS = 4, SEED = 0 } = process.env;

/** A hook holds a file lock for as long as it lives, so one that overlaps with an orphan fails. */
const ALONE = "exec 9>/run/alone; flock -n 9; sleep 0.03\n";

export function killTests(host) {
  test(`kill -9 during provisioning and removal loses nothing and leaks nothing, ${KILLS} times`, {
    timeout: KILLS * 300_000,
  }, async () => {
    const world = await host.world();
    const random = randomness(Number(SEED));
    const hooks = {
      install: ALONE,
      "config-changed": ALONE,
      start: `${ALONE}state-set starts=$(($(state-get starts) + 1)); mountpoint /srv/data`,
      stop: ALONE,
    };
    const charm = world.charm("app", {
      hooks,
      metadata: { storage: { data: { type: "filesystem", location: "/srv/data" } } },
    });

    /** Runs a command, and kills the daemon at some moment of the work that follows, which takes about `ms`. */
    const killDuring = async (command, ms) => {
      await world.ok(...command);
      // This chooses the moment of the kill, and nothing depends on what it turns out to be.
      await sleep(random.below(ms));
      await world.killDaemon();
    };
    const provisioningMs = host.kind === "lxd" ? 5000 : 1500;
    for (let kills = 0; kills < KILLS; kills += 2) {
      await killDuring(["deploy", charm, "-n", "2"], provisioningMs);
      // Every other round removes the machines while the dead daemon's commands may still be making them.
      if (kills % 4 === 0) {
        await world.ok("wait", ...WAIT);
        const units = Object.values(
          JSON.parse(
            await world.ok("exec", "--application", "app", "--format=json", "--", "state-get starts"),
          ),
        );
        expect(units.map(({ results }) => results.stdout)).toEqual(["1\n", "1\n"]);
      }
      await killDuring(["remove-application", "app", "--destroy-storage"], provisioningMs / 2);
      await world.ok("wait", ...WAIT);
      expect([Object.keys((await world.json("status")).machines), await host.leftovers()]).toEqual([[], []]);
    }
  });
}
