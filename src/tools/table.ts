import { portTools } from "./ports.ts";
import { relationTools } from "./relations.ts";
import type { Tool } from "./tool.ts";
import { unitTools } from "./unit.ts";

/** Every hook tool. Each name becomes a link to the shim on the hooks' PATH. */
export const TOOLS: ReadonlyMap<string, Tool> = new Map(
  [unitTools, relationTools, portTools].flatMap(Object.entries),
);
