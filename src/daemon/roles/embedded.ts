/** This is the usual daemon: a controller on the embedded store, with this host's agents in the same process. */

import { existsSync } from "node:fs";
import type { BusyUnit } from "../../api/reports.ts";
import { causeOf } from "../../base/errors.ts";
import type { ControllerEndpoint } from "../../controller/access/access.ts";
import { identityFrom } from "../../controller/access/identity.ts";
import { isSealedKey } from "../../controller/commits.ts";
import type { ModelController } from "../../controller/model-controller.ts";
import { busyUnits } from "../../controller/reports/status.ts";
import { HOST_MACHINE, hostOfUnit } from "../../model/topology/hosts.ts";
import { openLmdb } from "../../store/lmdb/lmdb.ts";
import { keyFile } from "../../store/sealed.ts";
import { UnreadableStore } from "../../store/store.ts";
import type { DaemonDependencies, RoleRuntime } from "../dependencies.ts";
import { Listener } from "../network/listener.ts";
import { ActiveController } from "./active-controller.ts";
import { refuseNewStore } from "./home-role.ts";

export async function startEmbedded(
  deps: DaemonDependencies,
  listen: string | undefined,
): Promise<RoleRuntime> {
  const { home, library, address } = deps;
  const refuseToOpen = (error: unknown): never => {
    throw new UnreadableStore(`cannot open the store in ${home.store}: ${causeOf(error)}`);
  };
  if (!existsSync(home.store)) refuseNewStore(home, home.store);
  let isStarting = true;
  const rawStore = await Promise.resolve()
    .then(() => openLmdb(home.store, () => isStarting))
    .catch(refuseToOpen);
  let listener: Listener | undefined;
  let endpoint: ControllerEndpoint | undefined;
  if (listen) {
    // A key is made only if nothing is sealed yet, since a lost key must not be replaced by one that opens nothing.
    const identity = identityFrom(keyFile(home.secretKey).key(!(await rawStore.keys("")).some(isSealedKey)));
    const opened = await Listener.open(deps, listen, identity);
    [listener, endpoint] = [opened, { identity, addresses: async () => [opened.address], isListening: true }];
  }
  const activeController = await ActiveController.open(deps, {
    rawStore,
    endpoint,
    hostAddress: address,
    hasOwnHost: true,
    hasLocalMachines: true,
    library,
  }).catch(refuseToOpen);
  isStarting = false;
  listener?.serve(activeController);

  const runningIn = (controller: ModelController): BusyUnit[] =>
    busyUnits(controller).filter(
      ({ unit }) =>
        controller.activities.of(unit)?.doing?.state === "running" &&
        hostOfUnit(controller.model, unit) === HOST_MACHINE,
    );
  return {
    route: activeController.route,
    port: listener?.port,
    activeController: () => activeController,
    running: () => activeController.models.all().flatMap(runningIn),
    stopAgents: () => activeController.models.stopAgents(),
    interrupt: () => activeController.models.interrupt(),
    async close() {
      listener?.close();
      await activeController.close();
      await rawStore.close();
    },
  };
}
