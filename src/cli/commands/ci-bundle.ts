import { createRequire } from "node:module";

/** src/ci is a bundle of its own, so that no other command pays for loading it. */
export function loadCi(): typeof import("../../ci/main.ts") {
  return createRequire(__filename)("./ci.cjs");
}
