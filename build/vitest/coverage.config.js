import { join } from "node:path";
import { defineConfig } from "vitest/config";
import { ordinary } from "../../vitest.config.js";
import { ROOT } from "../layout.js";
import { ProcessCoverage } from "./process-coverage.js";

const processes = new ProcessCoverage();

export default defineConfig({
  test: {
    ...ordinary,
    root: ROOT,
    setupFiles: [...ordinary.setupFiles, join(import.meta.dirname, "collect-coverage.js")],
    provide: { coverageDirectory: processes.directory },
    reporters: ["default", processes],
    coverage: {
      enabled: true,
      provider: "v8",
      include: ["src/**/*.ts"],
      reporter: ["text", "html", "json"],
      reportOnFailure: true,
    },
  },
});
