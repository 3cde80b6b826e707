/** This is the entry point of cli.cjs, status.cjs and daemon.cjs in dist/. Each runs a program's code as if it were its own. */

import { loadScript } from "./bytecode.ts";
import { mapStackTraces } from "./stack-traces.ts";

/** The build replaces this with the name of the file in dist/ that holds the program's code. */
declare const PROGRAM_FILE: string;

mapStackTraces(__dirname);
// A process that is killed writes no coverage, so `npm run coverage` asks for it first.
if (process.env.NODE_V8_COVERAGE) process.on("SIGUSR2", () => require("node:v8").takeCoverage());

/** By this time a command or a daemon has done what the user was waiting for, unless it has exited sooner. */
const SAVE_AFTER_MS = 2000;

// A daemon's argument is the command that has started it.
const { script, save } = loadScript(
  `${__dirname}/${PROGRAM_FILE}`,
  /^[a-z-]{1,30}$/.exec(process.argv[2] ?? "")?.[0] ?? "",
);
if (save) {
  // A run that fails has not come to the code that the next will need.
  const saveAtExit = (status: number): void => void (status === 0 && save());
  process.once("exit", saveAtExit);
  const saveNow = (): void => {
    process.off("exit", saveAtExit);
    save();
  };
  // The time is counted from the first turn of the event loop, since a daemon on hold is blocked until then.
  setImmediate(() => setTimeout(saveNow, SAVE_AFTER_MS).unref());
}
script.runInThisContext()(module, module.exports, require, __filename, __dirname);
