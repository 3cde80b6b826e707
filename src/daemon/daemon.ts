import { existsSync, watch } from "node:fs";
import type { Home } from "../api/home.ts";
import { DAEMON_ENTITY, type Log } from "../api/log.ts";
import { CHARMER_VERSION } from "../api/versions.ts";
import { CharmLibrary } from "../charm/library.ts";
import { Controller } from "../controller/controller.ts";
import { modelHandlers } from "../controller/handlers/all.ts";
import { type Handlers, serveApi } from "../controller/server.ts";
import { busyUnits } from "../controller/status.ts";
import { hostAddress } from "../host/address.ts";
import { MachineCommands } from "../host/commands.ts";
import { openHookRuntime } from "../host/hook-runtime.ts";
import { UnitAgents } from "../host/unit-agents.ts";
import type { Clock } from "../model/clock.ts";

import { checkFormat } from "../store/format.ts";
import { openLmdb } from "../store/lmdb.ts";
import type { Store } from "../store/store.ts";
import { diskDeployer } from "../unit/deployer.ts";
import { causeOf, Refusal } from "../values/refusal.ts";
import { claimHome } from "./claim-home.ts";
import { checkUp } from "./doctor.ts";
import { logStream } from "./log-stream.ts";
import type { Logbook } from "./logbook.ts";

export interface Daemon {
  /** Resolves when everything has been closed. The process should then exit, which ends open connections. */
  readonly stopped: Promise<void>;
  /** Lets a running hook go on for `graceMs`, and then ends it. Calling again can only bring that forward. */
  stop(graceMs: number): void;
}

export interface DaemonSetting {
  readonly home: Home;
  /** The directory of the package's build output. */
  readonly assets: string;
  readonly logbook: Logbook;
  readonly environment: NodeJS.ProcessEnv;
  readonly clock: Clock;
  /** Differs after each reboot of the host. */
  readonly boot: string;
}

/** Starts the controller, this host's agents and the API. */
export async function startDaemon({
  home,
  assets,
  logbook,
  environment,
  clock,
  boot,
}: DaemonSetting): Promise<Daemon> {
  const log = logbook.for(DAEMON_ENTITY);
  const address = hostAddress(environment.CHARMER_ADDRESS);
  const releaseHome = await claimHome(home);
  const store = await openStore(home.store);
  const controller = await Controller.open(store, clock, address);
  const runtime = await openHookRuntime(home, assets, environment, (entity) => logbook.for(entity));
  const library = new CharmLibrary(home.library);
  const { lock, runner } = runtime;
  const deployer = diskDeployer(home, library);
  const around = { controller: controller.link(), lock, runner, deployer, clock, boot };
  const agents = new UnitAgents(around, (entity) => logbook.for(entity));
  const commands = new MachineCommands(around);

  const asked = new AbortController();
  const stop = (graceMs: number): void => {
    clock.after(graceMs, () => {
      agents.interrupt();
      commands.interrupt();
    });
    asked.abort();
  };
  const handlers: Handlers = {
    ...modelHandlers({ controller, library, home, host: { commands, deployer, lock } }),
    logs: logStream(logbook),
    lock: () => lock.inspect(),
    doctor: async () => ({ checks: await checkUp(home, runtime, address) }),
    shutdown({ graceMs }) {
      stop(graceMs);
      const isRunning = (unit: string): boolean => controller.activities.of(unit)?.doing?.state === "running";
      return { running: busyUnits(controller).filter(({ unit }) => isRunning(unit)) };
    },
  };
  const api = await serveApi(home.apiSocket, handlers, log);
  stopIfUnreachable(home, log, () => stop(0), asked.signal);
  log("INFO", "daemon", `charmer ${CHARMER_VERSION} started in ${home.root}, pid ${process.pid}`);

  const stopped = new Promise((resolve) => asked.signal.addEventListener("abort", resolve)).then(async () => {
    await agents.stop();
    await commands.stop();
    api.close();
    await controller.close();
    await runtime.close();
    await store.close();
    log("INFO", "daemon", "stopped");
    await releaseHome();
  });
  return { stopped, stop };
}

async function openStore(directory: string): Promise<Store> {
  try {
    const store = openLmdb(directory);
    await checkFormat(store);
    return store;
  } catch (error) {
    throw new Refusal(`cannot open the store in ${directory}: ${causeOf(error)}`);
  }
}

/** Once its home has been deleted, no command could ever stop the daemon. */
function stopIfUnreachable(home: Home, log: Log, stop: () => void, signal: AbortSignal): void {
  try {
    watch(home.root, { signal }, () => existsSync(home.apiSocket) || stop()).on("error", () => {});
  } catch (error) {
    log("DEBUG", "daemon", `cannot watch ${home.root}: ${causeOf(error)}`);
  }
}
