import { actionTools } from "./actions.ts";
import { leadershipTools } from "./leadership.ts";
import { metricTools } from "./metrics.ts";
import { networkTools } from "./network.ts";
import { portTools } from "./ports.ts";
import { relationTools } from "./relations.ts";
import { secretTools } from "./secrets.ts";
import { stateTools } from "./state.ts";
import { statusTools } from "./status.ts";
import { storageTools } from "./storage.ts";
import type { Tool } from "./tool.ts";
import { unitTools } from "./unit.ts";

/** Every hook tool. Each name becomes a link to the shim on the hooks' PATH. */
export const TOOLS: ReadonlyMap<string, Tool> = new Map(
  [
    unitTools,
    statusTools,
    relationTools,
    leadershipTools,
    networkTools,
    portTools,
    stateTools,
    storageTools,
    secretTools,
    actionTools,
    metricTools,
  ].flatMap(Object.entries),
);
