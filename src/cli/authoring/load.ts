import { createRequire } from "node:module";

/** Loads the code that reads and writes charms. It is a bundle of its own, so that no other command pays for it. */
export function loadAuthoring(): typeof import("./main.ts") {
  return createRequire(__filename)("./authoring.cjs");
}
