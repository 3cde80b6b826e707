import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    // These bound a hang. No test depends on how fast it runs.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { interval: 10, timeout: 60_000 } },
    // End-to-end tests spend much of their time waiting for processes.
    maxWorkers: 3,
  },
});
