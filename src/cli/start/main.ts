/** This is the entry point of dist/cli.cjs and dist/daemon.cjs. Each runs a program's code as if it were its own. */

import { loadScript } from "./bytecode.ts";
import { mapStackTraces } from "./stack-traces.ts";

/** The build replaces this with the name of the file in dist/ that holds the program's code. */
declare const PROGRAM_FILE: string;

mapStackTraces(__dirname);
// A process that is killed writes no coverage, so `npm run coverage` asks for it first.
if (process.env.NODE_V8_COVERAGE) process.on("SIGUSR2", () => require("node:v8").takeCoverage());
loadScript(`${__dirname}/${PROGRAM_FILE}`).runInThisContext()(
  module,
  module.exports,
  require,
  __filename,
  __dirname,
);
