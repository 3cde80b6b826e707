/** This file starts a home's daemon through its systemd service. */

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

const START_TIMEOUT_MS = 60_000;
const POLL_MS = 50;

/**
 * Starts the home's service for a command that has found no daemon. It gives undefined if the home has no service or
 * the service cannot be started, and the command should then start a daemon itself. The service takes over from that
 * daemon when it next starts.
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
  const reason = (): Error => failure(`its daemon did not answer within ${START_TIMEOUT_MS / 1000} s`);
  return bounded({ timeout: { ms: START_TIMEOUT_MS, reason } }, async (signal) => {
    for (;;) {
      signal.throwIfAborted();
      const { phase, pid } = await stateOf(service);
      if (phase === "failing") throw failure("its daemon has failed");
      if (phase === "stopped") await systemctl(service.scope, "start", "--no-block", service.name);
      const client = pid === daemonPid(home) && (await unlessAborted(connectIfRunning(home), signal));
      if (client) return client;
      await pause(POLL_MS, signal);
    }
  });
}
