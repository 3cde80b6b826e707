import type { Method } from "../../api/requests.ts";
import type { AccessMethod } from "../access.ts";
import type { Handlers } from "../server.ts";
import type { AgentMethod } from "./agents.ts";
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

/** The methods that are about one model, and that an operator calls. */
export type ModelMethod = Exclude<
  Method,
  DaemonMethod | ModelsMethod | AccessMethod | AgentMethod | "logs" | "debugHook"
>;

/** The methods that are about the daemon that is asked, and never passed on to a controller. */
export type DaemonMethod = "backup" | "lock" | "doctor" | "shutdown" | "openShell" | "closeShell";

export function modelHandlers(services: Services): Pick<Handlers, ModelMethod> {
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
