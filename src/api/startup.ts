/** This file holds what a command and the daemon that it spawns agree on. */

/** The daemon writes one `Startup` to this descriptor, and closes it. */
export const STARTUP_FD = 3;

/** A daemon with this argument loads its code, and goes on only when it can read a byte from that descriptor. */
export const ON_HOLD = "--early";

export type Startup =
  | { readonly state: "ready" }
  /** Another daemon is already running in the same home. */
  | { readonly state: "beaten" }
  | { readonly state: "failed"; readonly cause: string; readonly isStoreUnreadable: boolean };

/** By default, a stopping daemon lets a running hook go on for this long. */
export const DEFAULT_GRACE_MS = 10_000;
