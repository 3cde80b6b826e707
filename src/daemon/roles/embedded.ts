/** The usual daemon: a controller on the embedded store, with this host's agents in the same process. */

import { existsSync } from "node:fs";
import type { BusyUnit } from "../../api/reports.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import type { Reach } from "../../controller/access/access.ts";
import { identityFrom } from "../../controller/access/identity.ts";
import { isSealedKey } from "../../controller/commits.ts";
import type { Controller } from "../../controller/model-controller.ts";
import { busyUnits } from "../../controller/reports/status.ts";
import { HOST_MACHINE, hostOfUnit } from "../../model/topology/hosts.ts";
import { openLmdb } from "../../store/lmdb/lmdb.ts";
import { keyFile } from "../../store/sealed.ts";
import type { Groundwork, Service } from "../dependencies.ts";
import { Listener } from "../network/listener.ts";
import { Seat } from "./active-controller.ts";
import { refuseNewStore } from "./home-role.ts";

export async function startEmbedded(ground: Groundwork, listen: string | undefined): Promise<Service> {
  const { home, library, address } = ground;
  const unopened = (error: unknown): never => {
    throw new Refusal(`cannot open the store in ${home.store}: ${causeOf(error)}`);
  };
  if (!existsSync(home.store)) refuseNewStore(home, home.store);
  let isStarting = true;
  const raw = await Promise.resolve()
    .then(() => openLmdb(home.store, () => isStarting))
    .catch(unopened);
  let listener: Listener | undefined;
  let reach: Reach | undefined;
  if (listen) {
    // A key that has been lost must not be replaced by one that opens nothing.
    const identity = identityFrom(keyFile(home.secretKey).key(!(await raw.keys("")).some(isSealedKey)));
    const opened = await Listener.open(ground, listen, identity);
    [listener, reach] = [opened, { identity, addresses: async () => [opened.address], isListening: true }];
  }
  const seat = await Seat.open(ground, {
    raw,
    reach,
    hostAddress: address,
    hasOwnHost: true,
    hasLocalMachines: true,
    library,
  }).catch(unopened);
  isStarting = false;
  listener?.serve(seat);

  const runningIn = (controller: Controller): BusyUnit[] =>
    busyUnits(controller).filter(
      ({ unit }) =>
        controller.activities.of(unit)?.doing?.state === "running" &&
        hostOfUnit(controller.model, unit) === HOST_MACHINE,
    );
  return {
    route: seat.route,
    port: listener?.port,
    seat: () => seat,
    running: () => seat.models.all().flatMap(runningIn),
    stopAgents: () => seat.models.stopAgents(),
    interrupt: () => seat.models.interrupt(),
    async close() {
      listener?.close();
      await seat.close();
      await raw.close();
    },
  };
}
