/** This is the command line's entry point. */

import { buildProgram } from "./program.ts";
import { run } from "./run.ts";

run(buildProgram(process.argv[2]));
