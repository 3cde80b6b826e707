import { createRequire } from "node:module";

/** Loads the daemon's code. It is a bundle of its own, so that no other command pays for loading it. */
export function daemonBundle(): typeof import("../../daemon/main.ts") {
  return createRequire(__filename)("./daemon.cjs");
}
