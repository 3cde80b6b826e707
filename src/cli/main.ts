/** This is the command line's entry point. */

import { keepThreadPoolAwake } from "../base/process/thread-pool.ts";
import { buildProgram } from "./program.ts";
import { run } from "./run.ts";

keepThreadPoolAwake();
run(buildProgram(process.argv[2]));
