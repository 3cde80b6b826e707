import type { HandlersIn } from "../api-server.ts";
import { applicationHandlers } from "./applications.ts";
import { configHandlers } from "./config.ts";
import { debugHandler } from "./debugging.ts";
import type { HandlerDependencies } from "./dependencies.ts";
import { journalHandlers } from "./inspect/journals.ts";
import { statusHandlers } from "./inspect/status.ts";
import { machineHandlers } from "./machines.ts";
import { offerHandlers } from "./offers.ts";
import { secretHandlers } from "./secrets.ts";
import { snapshotHandlers } from "./snapshots.ts";
import { taskHandlers } from "./tasks.ts";
import { topologyHandlers } from "./topology.ts";
import { unitHandlers } from "./units.ts";

/**
 * Returns the handlers of all the requests about one model. `host` is the host that the operator is on, if it is one of
 * the model's.
 */
export function modelHandlers(deps: HandlerDependencies, host: string | undefined): HandlersIn<"model"> {
  return {
    ...applicationHandlers(deps),
    ...configHandlers(deps),
    ...secretHandlers(deps),
    ...unitHandlers(deps),
    ...taskHandlers(deps),
    ...journalHandlers(deps),
    ...topologyHandlers(deps),
    ...offerHandlers(deps),
    ...machineHandlers(deps),
    ...snapshotHandlers(deps),
    ...statusHandlers(deps),
    debugHook: debugHandler(deps, host),
  };
}
