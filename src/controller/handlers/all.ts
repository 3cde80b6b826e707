import type { Handlers } from "../server.ts";
import { applicationHandlers } from "./applications.ts";
import { progressHandlers } from "./progress.ts";
import type { Services } from "./services.ts";
import { topologyHandlers } from "./topology.ts";

/** The methods that are about the daemon itself, and not the model. */
export type DaemonMethod = "logs" | "lock" | "doctor" | "shutdown";

export function modelHandlers(services: Services): Omit<Handlers, DaemonMethod> {
  return { ...applicationHandlers(services), ...topologyHandlers(services), ...progressHandlers(services) };
}
