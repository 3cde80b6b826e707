import { createRequire } from "node:module";

/** Loads src/charm-tests. It is a bundle of its own, so that no other command pays for loading it. */
export function loadCharmTests(): typeof import("../../../charm-tests/main.ts") {
  return createRequire(__filename)("./charm-tests.cjs");
}
