import { createRequire } from "node:module";

/** Loads the daemon's code. It is a bundle of its own, so that no other command pays for loading it. */
export function daemonBundle(): typeof import("../../daemon/main.ts") {
  return createRequire(__filename)("./daemon.cjs");
}

/** Loads the code that spawns the daemon. Only this one copy knows of a daemon that bin/charmer has put on hold. */
export function daemonProcessBundle(): typeof import("../start/daemon-process.ts") {
  return createRequire(__filename)("./daemon-process.cjs");
}
