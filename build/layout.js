// Where things are. The build, vitest and the check for dead code take every path of src/ and test/ from here.
import { dirname, join } from "node:path";

export const ROOT = dirname(import.meta.dirname);
export const DIST = join(ROOT, "dist");

/** A change to any of these files and folders makes dist/ stale. */
export const INPUTS = ["src", "build", "build.js", "package.json", "package-lock.json", "tsconfig.json"];

/** These bundles are programs, which start from bytecode as dist/NAME.cjs. */
export const PROGRAMS = {
  daemon: "src/daemon/main.ts",
  cli: "src/cli/main.ts",
  status: "src/cli/status-main.ts",
};

/** These bundles are ordinary CommonJS files. */
export const MODULES = {
  "twin.cjs": "src/hook/shim/twin.ts",
  "daemon-process.cjs": "src/cli/start/daemon-process.ts",
  "archiver.cjs": "src/daemon/backup/archiver-main.ts",
  "charm-tests.cjs": "src/charm-tests/main.ts",
  "dashboard.cjs": "src/dashboard/main.ts",
  "authoring.cjs": "src/cli/authoring/main.ts",
  "charmhub.cjs": "src/charmhub/main.ts",
  "client.cjs": "src/client/main.ts",
};

/** These bundles run in a browser. */
export const PAGES = {
  "matrix-page.js": "src/charm-tests/pages/browser/matrix.ts",
  "dashboard-page.js": "src/dashboard/browser/main.ts",
};

/** This module starts each of the programs. */
export const STARTER = "src/cli/start/main.ts";

export const C_SOURCES = [
  "src/hook/shim/shim.c",
  "src/machine/local/launcher.c",
  "src/machine/relay/relay.c",
  "src/machine/podman/hot-mount.c",
  "src/machine/preload/preload.c",
  "src/archive/file-calls.c",
];
/** These files are copied to dist/ as they are. */
export const SCRIPTS = ["src/machine/preload/fork-server.py", "src/charm/python/compile-imports.py"];
/** This module compiles them, for the build as it does for the daemon. */
export const C_COMPILER = "src/base/process/native-programs.ts";

/** `npm run test:quick` leaves out these tests, which start daemons, servers or builds, or run long. */
export const SLOW_TESTS = [
  "test/{archive,e2e,host,package,simulation,store}/**",
  "test/**/{docs,limits,lock,source,transfer}.test.ts",
];

export const INTEROP_TESTS = "test/interop/*.interop.ts";

/** Nothing imports these files. Tests and scripts run them by their paths. */
export const RUN_BY_PATH = [".ci/*.js", "test/**/{bytecode-spy.cjs,churn.js,peer.js,writer.ts}"];
