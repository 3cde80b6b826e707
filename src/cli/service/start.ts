/** Starts a home's daemon through its service. */

import type { Client } from "../../api/client.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import type { Home } from "../../base/home.ts";
import { bounded, pause, unlessAborted } from "../../base/signals.ts";
import { explained } from "../connection/notices.ts";
import { connectIfRunning, daemonPid } from "../connection/running-daemon.ts";
import { warn } from "../output/terminal.ts";
import { installedService, type Service } from "./installed.ts";
import { hasSystemd, journalCommand, stateOf, systemctl } from "./systemd.ts";
import { runsThisCharmer } from "./unit-file.ts";

const PATIENCE_MS = 60_000;
const PAUSE_MS = 50;

/**
 * For a command that finds no daemon. Gives undefined if the home has no service or it cannot be started, and the
 * command should then start a daemon itself. The service takes over from that one when it next starts.
 */
export async function startThroughService(home: Home): Promise<Client | undefined> {
  const service = hasSystemd() ? installedService(home) : undefined;
  if (!service) return undefined;
  try {
    if (!runsThisCharmer(service.unit))
      throw new Refusal("it runs another copy of charmer; to change that, run: charmer install-service");
    return await explained(
      () => `${service.name} to start`,
      () => connectToService(service, home),
    );
  } catch (error) {
    warn(`starting a daemon outside ${service.name}: ${causeOf(error)}`);
    return undefined;
  }
}

/** Starts the service if it is stopped, and resolves when its own daemon answers. */
export function connectToService(service: Service, home: Home): Promise<Client> {
  const failure = (what: string): Refusal => new Refusal(`${what}; see: ${journalCommand(service)}`);
  const reason = (): Error => failure(`its daemon did not answer within ${PATIENCE_MS / 1000} s`);
  return bounded({ timeout: { ms: PATIENCE_MS, reason } }, async (signal) => {
    for (;;) {
      signal.throwIfAborted();
      const { phase, pid } = await stateOf(service);
      if (phase === "failing") throw failure("its daemon has failed");
      if (phase === "stopped") await systemctl(service.scope, "start", "--no-block", service.name);
      const client = pid === daemonPid(home) && (await unlessAborted(connectIfRunning(home), signal));
      if (client) return client;
      await pause(PAUSE_MS, signal);
    }
  });
}
