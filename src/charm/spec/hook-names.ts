import type { Metadata } from "./metadata.ts";

export const RELATION_EVENTS = ["created", "joined", "changed", "departed", "broken"] as const;
export type RelationEvent = (typeof RELATION_EVENTS)[number];

export const STORAGE_EVENTS = ["attached", "detaching"] as const;
export type StorageEvent = (typeof STORAGE_EVENTS)[number];

/** The secret hooks are listed in the order in which they run when several are due. */
export const SECRET_HOOKS = ["secret-expired", "secret-rotate", "secret-changed", "secret-remove"] as const;
export type SecretHookName = (typeof SECRET_HOOKS)[number];

export const UNIT_HOOKS = [
  "install",
  "config-changed",
  "start",
  "upgrade-charm",
  "stop",
  "remove",
  "leader-elected",
  "leader-deposed",
  "leader-settings-changed",
  "update-status",
  "collect-metrics",
] as const;
export type UnitHookName = (typeof UNIT_HOOKS)[number];

export function relationHookName(endpoint: string, event: RelationEvent): string {
  return `${endpoint}-relation-${event}`;
}

export function storageHookName(storage: string, event: StorageEvent): string {
  return `${storage}-storage-${event}`;
}

/** Lists every hook that may run for a charm. */
export function hookNames({ endpoints, storage }: Pick<Metadata, "endpoints" | "storage">): string[] {
  return [
    ...UNIT_HOOKS,
    ...SECRET_HOOKS,
    ...endpoints.flatMap(({ name }) => RELATION_EVENTS.map((event) => relationHookName(name, event))),
    ...storage.flatMap(({ name }) => STORAGE_EVENTS.map((event) => storageHookName(name, event))),
  ];
}
