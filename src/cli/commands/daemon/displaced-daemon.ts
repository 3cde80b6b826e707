/** A restore uses this file to inspect and stop the daemon and the units that the home has at present. */

import { existsSync } from "node:fs";
import type { Client } from "../../../api/client.ts";
import type { ModelReport, UnitReport } from "../../../api/reports.ts";
import { DEFAULT_GRACE_MS } from "../../../api/startup.ts";
import { causeOf, Refusal, Unresponsive } from "../../../base/errors.ts";
import type { Home } from "../../../base/home.ts";
import type { RestoreRequest } from "../../../daemon/backup/restore.ts";
import { UnreadableStore } from "../../../store/store.ts";
import { thisCaller, withDaemon } from "../../connection/connect.ts";
import { busyText, byBusyUnits, explained } from "../../connection/notices.ts";
import { stopDaemon } from "../../connection/shutdown.ts";
import { showProgress, warn } from "../../output/terminal.ts";

/** A restore waits this long for the `stop` hooks of a model's units. */
const STOP_HOOKS_MS = 30_000;

const REMEDY = "restore into another CHARMER_HOME, or add: --force";

export function displacedDaemon(home: Home, force: boolean): RestoreRequest["daemon"] {
  let models: readonly ModelReport[] = [];
  return {
    async inspect() {
      showProgress("");
      if (!existsSync(home.store) && !existsSync(home.role)) return false;
      const listing = await withDaemon((client) => client.call("models", {})).catch((error) => {
        if (error instanceof Unresponsive) throw error;
        // The restore goes on if the store cannot be opened, since that is the very case that it is for.
        if (error instanceof UnreadableStore || force || !existsSync(home.models)) return undefined;
        throw new Refusal(`cannot tell whether the home has units: ${causeOf(error)}; ${REMEDY}`);
      });
      models = listing?.models.filter(({ units }) => units > 0) ?? [];
      if (models[0] && !force) throw new Refusal(`the model ${models[0].name} has units; ${REMEDY}`);
      return listing !== undefined;
    },
    async stopUnits() {
      for (const { name } of models)
        await withDaemon((client) => stopUnitsHere(client, name)).catch((error) =>
          warn(`the stop hooks of the model ${name} were not run: ${causeOf(error)}`),
        );
    },
    stop: () => stopDaemon(models.length > 0 ? 0 : DEFAULT_GRACE_MS),
  };
}

/**
 * Runs `stop` on a model's units on this host, because only a charm knows how to stop a workload that it has handed
 * to systemd. Units on other hosts are left alone, since a restore does not displace their files.
 */
async function stopUnitsHere(client: Client, model: string): Promise<void> {
  client.model = model;
  const deadline = performance.now() + STOP_HOOKS_MS;
  await client.call("stopUnits", { units: (await unitsHere(client)).map(({ name }) => name) });
  const { busy } = await explained(byBusyUnits(client), () =>
    client.call("wait", { timeoutMs: STOP_HOOKS_MS }),
  );
  if (busy.length > 0) warn(`going on without waiting for ${busyText(busy)}`);
  const halted = (await unitsHere(client)).filter(({ failures }) =>
    failures.some(({ halts }) => halts === "unit"),
  );
  const waitMs = Math.max(0, Math.round(deadline - performance.now()));
  await Promise.all(halted.map((unit) => stopHaltedUnit(client, unit, waitMs)));
}

async function unitsHere(client: Client): Promise<UnitReport[]> {
  const { applications, machines } = await client.call("status", {});
  const here = new Set(machines.flatMap(({ id, remote }) => (remote ? [] : id)));
  return applications
    .flatMap((each) => each.units)
    .filter(({ machine, dying }) => here.has(machine) && !dying);
}

/** A unit in error runs no hook of its own accord, so its `stop` is fired, unless that is the hook that failed. */
async function stopHaltedUnit(client: Client, { name, state }: UnitReport, waitMs: number): Promise<void> {
  const params = { unit: name, hook: "stop", waitMs, caller: thisCaller() };
  const hasStopped = state !== "stop_error" && (await client.call("fire", params)).status === "completed";
  if (!hasStopped) warn(`the stop hook of ${name} did not succeed, so its workload may still be running`);
}
