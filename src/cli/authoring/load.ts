import { createRequire } from "node:module";

/** What reads charms is a bundle of its own, so that no other command pays for loading it. */
export function loadAuthoring(): typeof import("./main.ts") {
  return createRequire(__filename)("./authoring.cjs");
}
