import { defineConfig } from "vitest/config";
import ordinary from "../../vitest.config.js";

export default defineConfig({ test: { ...ordinary.test, include: ["test/interop/*.interop.ts"] } });
