/** What a command and the daemon that it spawns agree on. */

/** The daemon writes one `Startup` to this descriptor, and closes it. */
export const STARTUP_FD = 3;

export type Startup =
  | { readonly state: "ready" }
  /** Another daemon has the home. */
  | { readonly state: "beaten" }
  | { readonly state: "failed"; readonly cause: string };

/** How long a stopping daemon lets a running hook go on. */
export const DEFAULT_GRACE_MS = 10_000;
