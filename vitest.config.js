import { join } from "node:path";
import { configDefaults, defineConfig } from "vitest/config";
import { INPUTS, ROOT, SLOW_TESTS } from "./build/layout.js";

/** @type {import("vitest/config").TestUserConfig} */
export const ordinary = {
  globalSetup: join(ROOT, "build/vitest/build-first.js"),
  setupFiles: [join(ROOT, "build/vitest/require-build.js")],
  // End-to-end tests run the build and import none of its source, so vitest cannot tell what they depend on.
  forceRerunTriggers: [
    ...configDefaults.forceRerunTriggers,
    ...INPUTS.flatMap((input) => [join(ROOT, input), join(ROOT, input, "**")]),
  ],
  // These bound a hang. No test depends on how fast it runs.
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { interval: 10, timeout: 60_000 } },
  // End-to-end tests spend much of their time waiting for processes.
  maxWorkers: 3,
};

export default defineConfig(({ mode }) => ({
  test: { ...ordinary, ...(mode === "quick" && { exclude: [...configDefaults.exclude, ...SLOW_TESTS] }) },
}));
