/** This file is the entry point of dist/charm-tests.cjs, which only the commands for testing charms load. */
export { runButler } from "./butler/butler.ts";
export { classText } from "./matrix/classify.ts";
export { DEFAULT_CONFIG, readConfig } from "./matrix/config.ts";
export { buildMatrix, repeatText } from "./matrix/matrix.ts";
export { matrixPage } from "./pages/matrix.ts";
export { readWaterfall, waterfallPage } from "./pages/waterfall.ts";
export { readRecords } from "./records/read-records.ts";
export { cleanUpAfterKilledRunner, runTests } from "./runner/runner.ts";
