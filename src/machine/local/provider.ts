/**
 * Machines that are this very host: the host's own machine, and the local machines, each of which is only a loopback
 * address and the processes that its hooks have started. They share the daemon's files and its user.
 */

import { existsSync } from "node:fs";
import type { Home } from "../../base/home.ts";
import type { Log } from "../../base/log.ts";
import type { Pipes } from "../../base/process/pipes.ts";
import { endProcesses, processesText } from "../../base/process/processes.ts";
import { pause } from "../../base/signals.ts";
import { modelConfigValue } from "../../model/core/model-config.ts";
import { exitCause } from "../exit.ts";
import type { Environment, Instance, MachineName, Provider, RebootRequest } from "../instance.ts";
import { machineScript } from "../instance.ts";
import type { DebugShells } from "./debug-shells.ts";
import { baseEnvironment, withExistingTmpdir } from "./environment.ts";
import { hostBase } from "./host-base.ts";
import type { Launcher } from "./launchers.ts";
import { processesOfMachines } from "./process-marks.ts";
import { runProcess } from "./run-process.ts";

export interface LocalProviderOptions {
  readonly home: Home;
  /** This differs after each reboot of the host. */
  readonly boot: string;
  /** The daemon's own variables. */
  readonly environment: NodeJS.ProcessEnv;
  readonly launcher: Launcher;
  readonly pipes: Pipes;
  readonly shells: DebugShells;
}

/** A process has this long between SIGTERM and SIGKILL, as it would when a real machine shuts down. */
const GRACE_MS = 5000;

/** Looking through the host's processes is costly, so the machines that go within this time share one look. */
const PACE_MS = 100;

export class LocalProvider implements Provider {
  private readonly base = hostBase();
  private readonly variables: Environment;
  /** The machines whose processes the next look will end, and the end of that look. */
  private batch: { readonly machines: MachineName[]; readonly ended: Promise<void> } | undefined;
  private lastLook = Number.NEGATIVE_INFINITY;

  constructor(private readonly options: LocalProviderOptions) {
    this.variables = baseEnvironment(options.environment, options.home.root);
  }

  instanceOf(name: MachineName): Instance {
    const { boot, launcher, pipes, shells } = this.options;
    const instance: Instance = {
      name,
      ensureUp: async ({ address }) => ({ address, boot, base: this.base }),
      run: (request) => runProcess(launcher, pipes, request),
      show: async (path) => path,
      openShell: (request) => shells.run(request),
      reboot: (request) => runRebootCommand(instance, request),
      destroy: (log) => this.destroy(name, log),
      environment: () => withExistingTmpdir(this.variables),
      has: existsSync,
    };
    return instance;
  }

  private destroy(name: MachineName, log: Log): Promise<void> {
    const machines = this.batch?.machines ?? [];
    machines.push(name);
    this.batch ??= { machines, ended: this.endProcessesOf(machines, log) };
    return this.batch.ended;
  }

  private async endProcessesOf(machines: readonly MachineName[], log: Log): Promise<void> {
    await pause(Math.max(0, this.lastLook + PACE_MS - performance.now()));
    this.batch = undefined;
    const left = await endProcesses(processesOfMachines(this.options.home.root, machines), GRACE_MS);
    this.lastLook = performance.now();
    if (left.length > 0)
      log("WARNING", "machines", `these outlive their machine and cannot be ended: ${processesText(left)}`);
  }
}

/** The host is the user's own, so it is rebooted only by the command that the model names. */
async function runRebootCommand(
  instance: Instance,
  { model, log, signal, track }: RebootRequest,
): Promise<void> {
  const command = modelConfigValue(model, "reboot-command");
  log(
    "WARNING",
    "agent",
    `the charm asks for a reboot; ${command ? "running the" : "the model has no"} reboot-command`,
  );
  if (!command) return;
  const cause = exitCause(
    await instance.run({ ...machineScript(instance, command), signal, track, onOutput() {} }),
  );
  if (cause) log("ERROR", "agent", `the reboot-command failed: ${cause}`);
}
