import type { HandlersIn } from "../api-server.ts";
import { applicationHandlers } from "./applications.ts";
import { configHandlers } from "./config.ts";
import { debugHandler } from "./debugging.ts";
import type { HandlerDependencies } from "./dependencies.ts";
import { journalHandlers } from "./journals.ts";
import { secretHandlers } from "./secrets.ts";
import { statusHandlers } from "./status.ts";
import { taskHandlers } from "./tasks.ts";
import { topologyHandlers } from "./topology.ts";
import { unitHandlers } from "./units.ts";

/** `host` is the one that the operator is on, if it is one of the model's. */
export function modelHandlers(services: HandlerDependencies, host: string | undefined): HandlersIn<"model"> {
  return {
    ...applicationHandlers(services),
    ...configHandlers(services),
    ...secretHandlers(services),
    ...unitHandlers(services),
    ...taskHandlers(services),
    ...journalHandlers(services),
    ...topologyHandlers(services),
    ...statusHandlers(services),
    debugHook: debugHandler(services, host),
  };
}
