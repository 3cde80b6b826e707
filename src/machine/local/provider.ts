/**
 * This provider's instances are all on the daemon's own host. One is the host itself. Each of the others, a local
 * machine's, is only a loopback address and the processes that its hooks have started. They all share the daemon's
 * files and its user.
 */

import { systemClock } from "../../base/clock.ts";
import type { Home } from "../../base/home.ts";
import type { Log } from "../../base/log.ts";
import type { Compiled } from "../../base/process/native-programs.ts";
import type { Pipes } from "../../base/process/pipes.ts";
import { endProcesses, processesText } from "../../base/process/processes.ts";
import { pause } from "../../base/signals.ts";
import { modelConfigValue } from "../../model/core/model-config.ts";
import type { DebugShells } from "../debug-shells.ts";
import { exitCause } from "../exit.ts";
import type { Environment, Instance, MachineName, Provider, RebootRequest, ToolPaths } from "../instance.ts";
import { machineScript } from "../instance.ts";
import { baseEnvironment, withExistingTmpdir } from "./environment.ts";
import { inspectFile } from "./files.ts";
import type { Launcher } from "./launchers.ts";
import { processesOfMachines } from "./process-marks.ts";
import { runProcess } from "./run-process.ts";
import { openLocalSession } from "./sessions.ts";

export interface LocalProviderOptions {
  readonly home: Home;
  /** This id differs after each reboot of the host. */
  readonly boot: string;
  /** These are the daemon's own environment variables. */
  readonly environment: NodeJS.ProcessEnv;
  readonly launcher: Launcher;
  readonly pipes: Pipes;
  readonly shells: DebugShells;
  readonly tools: ToolPaths;
  /** Finds the relay, which only sessions need. */
  relay(): Compiled;
  preloadPaths: Instance["preloadPaths"];
}

/** A process has this long between SIGTERM and SIGKILL, as it would when a real machine shuts down. */
const GRACE_MS = 5000;

/** Scanning the host's processes is costly, so the machines that are destroyed within this time share one scan. */
const SCAN_INTERVAL_MS = 100;

export class LocalProvider implements Provider {
  private readonly variables: Environment;
  /** This holds the machines whose processes the next scan will end, and a promise that resolves when it has. */
  private batch: { readonly machines: MachineName[]; readonly ended: Promise<void> } | undefined;
  private lastScan = Number.NEGATIVE_INFINITY;

  constructor(private readonly options: LocalProviderOptions) {
    this.variables = baseEnvironment(options.environment, options.home.root);
  }

  instanceOf(name: MachineName): Instance {
    const { boot, launcher, pipes, shells, tools, relay, preloadPaths } = this.options;
    const instance: Instance = {
      name,
      state: () => ({ kind: "up", boot }),
      watch: () => () => {},
      run: (request) => runProcess(launcher, pipes, request),
      openSession: async (login, onOutput) => openLocalSession(instance, relay(), login, onOutput),
      openShell: (request) => shells.run(request),
      reboot: (request) => runRebootCommand(instance, request),
      destroy: (log) => this.destroy(name, log),
      environment: () => withExistingTmpdir(this.variables),
      toolsFor: () => tools,
      preloadPaths,
      inspect: async (paths) => paths.map(inspectFile),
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
    await pause(Math.max(0, this.lastScan + SCAN_INTERVAL_MS - systemClock.uptime()));
    this.batch = undefined;
    const left = await endProcesses(processesOfMachines(this.options.home.root, machines), GRACE_MS);
    this.lastScan = systemClock.uptime();
    if (left.length > 0)
      log("WARNING", "machines", `these outlive their machine and cannot be ended: ${processesText(left)}`);
  }
}

/** Runs the model's `reboot-command`, if it has one. The host is the user's own, so nothing else may reboot it. */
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
