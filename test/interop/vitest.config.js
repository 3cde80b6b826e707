import { defineConfig } from "vitest/config";
import { INTEROP_TESTS } from "../../build/layout.js";
import { ordinary } from "../../vitest.config.js";

export default defineConfig({ test: { ...ordinary, include: [INTEROP_TESTS] } });
