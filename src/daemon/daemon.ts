import { existsSync, watch } from "node:fs";
import type { Home } from "../api/home.ts";
import { DAEMON_ENTITY, type Log } from "../api/log.ts";
import type { BusyUnit } from "../api/reports.ts";
import { CHARMER_VERSION } from "../api/versions.ts";
import { CharmLibrary } from "../charm/library.ts";
import { isSealedKey } from "../controller/commits.ts";
import type { Controller } from "../controller/controller.ts";
import type { DaemonMethod } from "../controller/handlers/all.ts";
import { modelHandlers } from "../controller/handlers/all.ts";
import type { ModelsMethod } from "../controller/handlers/models.ts";
import { modelsHandlers } from "../controller/handlers/models.ts";
import type { Services } from "../controller/handlers/services.ts";
import { refuseDeadlock } from "../controller/handlers/services.ts";
import { Models } from "../controller/models.ts";
import type { Router } from "../controller/server.ts";
import { type Handlers, serveApi } from "../controller/server.ts";
import { busyUnits } from "../controller/status.ts";
import { hostAddress } from "../host/address.ts";
import { MachineCommands } from "../host/commands.ts";
import { openHookRuntime } from "../host/hook-runtime.ts";
import { UnitAgents } from "../host/unit-agents.ts";
import { digestsInUse } from "../model/charms.ts";
import type { Clock } from "../model/clock.ts";
import { upgradeStore } from "../store/format.ts";
import { openLmdb } from "../store/lmdb.ts";
import { keyFile, sealing } from "../store/sealed.ts";
import type { Store } from "../store/store.ts";
import { shared } from "../store/store.ts";
import { diskDeployer } from "../unit/deployer.ts";
import { Gate, gated } from "../unit/gate.ts";
import { causeOf, Refusal } from "../values/refusal.ts";
import { backUp } from "./backup.ts";
import { claimHome } from "./claim-home.ts";
import { checkUp } from "./doctor.ts";
import { Collector, clearAwayModel } from "./housekeeping.ts";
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
  const { raw, store } = await openStore(home);
  const runtime = await openHookRuntime(home, assets, environment, (entity) => logbook.for(entity));
  const library = new CharmLibrary(home.library);
  const { lock, runner } = runtime;
  const gate = new Gate();
  const deployer = gated(diskDeployer(home, library), gate);
  const around = { lock: runtime.sharedLock, runner, deployer, clock, boot };
  const commands = new MachineCommands(around);
  const collector = new Collector(
    library,
    clock,
    () => new Set(models.all().flatMap(({ model }) => digestsInUse(model))),
    log,
  );
  const models: Models = await Models.open({
    store,
    clock,
    hostAddress: address,
    log,
    startAgents: (controller) =>
      new UnitAgents({ ...around, controller: controller.link() }, (entity) =>
        logbook.for(entity, controller.info.uuid),
      ),
    clearAway: (info) => gate.pass(() => clearAwayModel(home, info)),
    onUnused: () => collector.soon(),
  });
  collector.soon();

  const asked = new AbortController();
  const stop = (graceMs: number): void => {
    clock.after(graceMs, () => {
      models.interrupt();
      commands.interrupt();
    });
    asked.abort();
  };
  const own: Pick<Handlers, DaemonMethod | ModelsMethod> = {
    ...modelsHandlers(models, home),
    logs: logStream(logbook, models),
    lock: () => lock.inspect(),
    async backup({ path, caller }, { signal }) {
      refuseDeadlock({ host: { lock } }, "backup", caller);
      await backUp({ home, store: raw, library, lock, gate }, path, signal);
      return null;
    },
    doctor: async () => ({ checks: await checkUp(home, runtime, address) }),
    shutdown({ graceMs }) {
      stop(graceMs);
      return { running: models.all().flatMap(runningUnits) };
    },
  };
  const route: Router = (method, model) => {
    const services = (): Services => ({
      controller: models.find(model),
      library,
      home,
      host: { commands, deployer, lock },
    });
    return ((method in own ? own : modelHandlers(services())) as Handlers)[method];
  };
  const api = await serveApi(home.apiSocket, route, log);
  stopIfUnreachable(home, log, () => stop(0), asked.signal);
  log("INFO", "daemon", `charmer ${CHARMER_VERSION} started in ${home.root}, pid ${process.pid}`);

  const stopped = new Promise((resolve) => asked.signal.addEventListener("abort", resolve)).then(async () => {
    await models.stopAgents();
    await commands.stop();
    api.close();
    await collector.stop();
    await models.close();
    await runtime.close();
    await store.close();
    log("INFO", "daemon", "stopped");
    await releaseHome();
  });
  return { stopped, stop };
}

function runningUnits(controller: Controller): BusyUnit[] {
  return busyUnits(controller).filter(
    ({ unit }) => controller.activities.of(unit)?.doing?.state === "running",
  );
}

async function openStore(home: Home): Promise<{ raw: Store; store: Store }> {
  try {
    const raw = openLmdb(home.store);
    const store = shared(sealing(raw, keyFile(home.secretKey), isSealedKey));
    await upgradeStore(store);
    return { raw, store };
  } catch (error) {
    throw new Refusal(`cannot open the store in ${home.store}: ${causeOf(error)}`);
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
