import { existsSync, watch } from "node:fs";
import type { Method } from "../api/requests/table.ts";
import { descriptorOf } from "../api/requests/table.ts";
import { causeOf, Refusal } from "../base/errors.ts";
import type { Home } from "../base/home.ts";
import type { Log } from "../base/log.ts";
import { DAEMON_ENTITY } from "../base/log.ts";
import { whenAborted } from "../base/signals.ts";
import { CHARMER_VERSION } from "../base/versions.ts";
import { CharmLibrary } from "../charm/library/library.ts";
import { PythonEnvironments } from "../charm/python/environments.ts";
import type { Handler, Handlers, HandlersIn, Router } from "../controller/api-server.ts";
import { serveApi } from "../controller/api-server.ts";
import type { FairLock } from "../hook/lock/fair-lock.ts";
import { HostFirewall } from "../host/firewall/host-firewall.ts";
import { openHookRuntime } from "../host/hook-runtime.ts";
import { MachineCommands } from "../host/machine-commands.ts";
import type { HostDependencies } from "../host/model-host.ts";
import { hostAddress } from "../machine/local/host-address.ts";
import { withContainers } from "../unit/files/container-deployer.ts";
import { diskDeployer } from "../unit/files/deployer.ts";
import { behindBarrier, FileBarrier } from "../unit/files/file-barrier.ts";
import { withPythonBytecode } from "../unit/files/python-bytecode.ts";
import { withPythonLinks } from "../unit/files/python-links.ts";
import { Backups } from "./backup/backups.ts";
import { claimHome } from "./claim-home.ts";
import type { DaemonDependencies, DaemonOptions, RoleRuntime } from "./dependencies.ts";
import { runDoctorChecks } from "./doctor.ts";
import { imageHandlers } from "./images.ts";
import { startAsClient } from "./roles/client.ts";
import { startClustered } from "./roles/clustered.ts";
import { startEmbedded } from "./roles/embedded.ts";
import { controllerRole, writeRole } from "./roles/home-role.ts";

export interface Daemon {
  /**
   * Resolves when everything has been closed, with the cause if a failure stopped the daemon. The process should then
   * exit, which ends open connections.
   */
  readonly stopped: Promise<string | undefined>;
  /**
   * Stops the daemon. A running hook may go on for `graceMs`, and is then ended. Calling again can only bring that
   * forward.
   */
  stop(graceMs: number): void;
}

/** Starts the hook runtime of this host, the part of the daemon that its role calls for, and the API. */
export async function startDaemon(options: DaemonOptions): Promise<Daemon> {
  const { home, assets, daemonLog, environment, clock, boot } = options;
  const log = daemonLog.for(DAEMON_ENTITY);
  const address = hostAddress(environment.CHARMER_ADDRESS);
  const releaseHome = await claimHome(home);
  const alwaysOpenPorts: number[] = [];
  const firewall = await HostFirewall.open({ home, clock, log, boot, alwaysOpenPorts });
  const runtime = await openHookRuntime(options, (entity) => daemonLog.for(entity));
  const { lock, sharedLock, containerLocks, containers, toolSockets, runner, provider } = runtime;
  const [library, barrier] = [new CharmLibrary(home.library), new FileBarrier()];
  const commands = new MachineCommands(lock, containerLocks);
  const environments = new PythonEnvironments(home.python, library);
  const onDisk = behindBarrier(diskDeployer(home, library), barrier);
  const deployer = withPythonLinks(
    withPythonBytecode(withContainers(onDisk, containers, home, library), {
      environments,
      containers,
      library,
      assets,
    }),
    environments,
    containers,
    library,
  );

  const backups = new Backups({ home, assets, library, lock, containerLocks, barrier });
  const stopping = new AbortController();
  let failure: string | undefined;
  const stop = (graceMs: number): void => {
    clock.after(graceMs, () => {
      roleRuntime.interrupt();
      commands.interrupt();
    });
    stopping.abort();
  };
  const fail = (cause: string): void => {
    log("ERROR", "daemon", cause);
    failure ??= cause;
    stop(0);
  };
  const hostDeps: HostDependencies = {
    home,
    barrier,
    lock: sharedLock,
    longWaits: runtime.longWaits,
    containerLocks,
    containers,
    toolSockets,
    execOnUnit: async (model, params, signal) =>
      (await startingRole).route("exec", model)(params, { signal, model, emit: async () => {} }),
    runner,
    provider,
    deployer,
    commands,
    clock,
    alwaysOpenPorts,
    firewall,
  };
  const startingRole = startRole({ ...options, log, address, library, environments, hostDeps, fail });
  const roleRuntime = await startingRole;

  const daemonHandlers: HandlersIn<"daemon"> = {
    ...imageHandlers(containers, environments, stopping.signal),
    lock: async () => ({ ...(await lock.inspect()), containers: containerLocks.inspect() }),
    openShell: ({ shell, pid }, { signal, emit }) => runtime.shells.offer(shell, { pid, open: emit }, signal),
    closeShell: ({ shell, succeeded }) => runtime.shells.close(shell, succeeded),
    doctor: async () => ({ checks: await runDoctorChecks(home, runtime, address) }),
    async backup({ path }, { signal, emit }) {
      const activeController = roleRuntime.activeController();
      if (!activeController)
        throw new Refusal("a backup is made on the active controller, and this is not it");
      await activeController.completeLibrary();
      const store = activeController.options.rawStore;
      await backups.make({
        path,
        store,
        signal,
        onProgress: emit,
        check: () => activeController.refuseDuringRollback(),
      });
      return activeController.backupGaps();
    },
    shutdown({ graceMs }) {
      stop(graceMs);
      return { running: roleRuntime.running() };
    },
  };
  const route: Router = (method, model) => {
    const handler =
      descriptorOf(method).scope === "daemon"
        ? (daemonHandlers as Handlers)[method]
        : roleRuntime.route(method, model);
    return refusingDeadlock(lock, method, handler);
  };
  const api = await serveApi(home.apiSocket, route, log);
  stopIfUnreachable(home, log, () => stop(0), stopping.signal);
  // The first record takes milliseconds, in which the command that has started the daemon can be connecting.
  setImmediate(() =>
    log("INFO", "daemon", `charmer ${CHARMER_VERSION} started in ${home.root}, pid ${process.pid}`),
  );

  const stopped = whenAborted(stopping.signal).then(async () => {
    environments.close();
    await Promise.all([backups.close(), roleRuntime.stopAgents()]);
    await firewall.stop();
    await commands.stop();
    api.close();
    await roleRuntime.close();
    await runtime.close();
    log("INFO", "daemon", "stopped");
    await releaseHome();
    return failure;
  });
  return { stopped, stop };
}

/** Starts the part of the daemon that depends on its role. The flags are saved only once they have proved to work. */
async function startRole(deps: DaemonDependencies): Promise<RoleRuntime> {
  const { home, flags = {} } = deps;
  const role = controllerRole(home, flags);
  if (role && role.kind !== "controller") return startAsClient(deps, role);

  const roleRuntime = await (role?.etcd
    ? startClustered(deps, role, role.etcd)
    : startEmbedded(deps, role?.listen));
  const saveRole = (): void => {
    // Port 0 means any free port. The actual one is saved, because hosts must find the controller there next time.
    const listen = role?.listen?.replace(/:0+$/, `:${roleRuntime.port}`);
    if (role && (flags.listen || flags.etcd)) writeRole(home, { ...role, listen });
  };
  if (roleRuntime.connecting)
    roleRuntime.connecting.then(saveRole).catch((error) => deps.fail(causeOf(error)));
  else saveRole();
  return roleRuntime;
}

/** Refuses a caller that would wait for a hook which is itself waiting for the caller. */
function refusingDeadlock<M extends Method>(lock: FairLock, method: M, handler: Handler<M>): Handler<M> {
  return (params, context) => {
    const caller = descriptorOf(method).waitsForLock?.callerOf(params);
    const holder = caller && lock.enclosingHolder(caller);
    if (!holder) return handler(params, context);
    const command = method.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    throw new Refusal(
      `charmer ${command} cannot be called from inside a hook: it would wait for ever for ${holder.hook} on ${holder.unit} to end`,
    );
  };
}

/** Stops the daemon when its socket is deleted, as it is with the home, because no command could stop it afterwards. */
function stopIfUnreachable(home: Home, log: Log, stop: () => void, signal: AbortSignal): void {
  try {
    watch(home.root, { signal }, () => existsSync(home.apiSocket) || stop()).on("error", () => {});
  } catch (error) {
    log("DEBUG", "daemon", `cannot watch ${home.root}: ${causeOf(error)}`);
  }
}
