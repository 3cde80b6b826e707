import { actionTools } from "./families/actions.ts";
import { leadershipTools } from "./families/leadership.ts";
import { metricTools } from "./families/metrics.ts";
import { networkTools } from "./families/network.ts";
import { portTools } from "./families/ports.ts";
import { relationTools } from "./families/relations.ts";
import { secretTools } from "./families/secrets.ts";
import { stateTools } from "./families/state.ts";
import { statusTools } from "./families/status.ts";
import { storageTools } from "./families/storage.ts";
import { unitTools } from "./families/unit.ts";
import type { Tool } from "./tool.ts";

/** This table holds every hook tool. Each name becomes a link to the shim on the hooks' PATH. */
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
