import type { Handlers } from "../server.ts";
import { applicationHandlers } from "./applications.ts";
import { journalHandlers } from "./journals.ts";
import type { ModelsMethod } from "./models.ts";
import { progressHandlers } from "./progress.ts";
import { secretHandlers } from "./secrets.ts";
import type { Services } from "./services.ts";
import { settingsHandlers } from "./settings.ts";
import { taskHandlers } from "./tasks.ts";
import { topologyHandlers } from "./topology.ts";
import { unitHandlers } from "./units.ts";

/** The methods that are about the daemon itself, and not the model. */
export type DaemonMethod = "logs" | "backup" | "lock" | "doctor" | "shutdown";

export function modelHandlers(services: Services): Omit<Handlers, DaemonMethod | ModelsMethod> {
  return {
    ...applicationHandlers(services),
    ...settingsHandlers(services),
    ...secretHandlers(services),
    ...unitHandlers(services),
    ...taskHandlers(services),
    ...journalHandlers(services),
    ...topologyHandlers(services),
    ...progressHandlers(services),
  };
}
