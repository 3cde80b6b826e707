import { join } from "node:path";
import { defineConfig } from "vitest/config";
import { INTEROP_TESTS } from "../../build/layout.js";
import { ordinary } from "../../vitest.config.js";

const globalSetup = [ordinary.globalSetup, join(import.meta.dirname, "install.js")];

export default defineConfig({ test: { ...ordinary, globalSetup, include: [INTEROP_TESTS] } });
