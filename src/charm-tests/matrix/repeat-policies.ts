/** The flags and the config file offer these choices for a second result of one test, platform and build. */

export const REPEAT_ACTIONS = ["count", "warn", "exit"] as const;
export const KEEP_POLICIES = ["first", "last", "optimistic", "pessimistic"] as const;

export type RepeatAction = (typeof REPEAT_ACTIONS)[number];
export type KeepPolicy = (typeof KEEP_POLICIES)[number];
