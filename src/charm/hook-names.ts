import type { Metadata } from "./metadata.ts";

export const RELATION_EVENTS = ["created", "joined", "changed", "departed", "broken"] as const;
export type RelationEvent = (typeof RELATION_EVENTS)[number];

const UNIT_HOOKS = ["install", "config-changed", "start", "upgrade-charm", "stop", "remove"] as const;
export type UnitHookName = (typeof UNIT_HOOKS)[number];

export function relationHookName(endpoint: string, event: RelationEvent): string {
  return `${endpoint}-relation-${event}`;
}

/** Every hook that may run for a charm. */
export function hookNames({ endpoints }: Metadata): string[] {
  const relationHooks = endpoints.flatMap(({ name }) =>
    RELATION_EVENTS.map((event) => relationHookName(name, event)),
  );
  return [...UNIT_HOOKS, ...relationHooks];
}
