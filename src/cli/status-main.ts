/** This is the entry point for `status` and `wait`. Scripts call those in loops, so they have a small bundle of their own. */

import { addStatusCommands } from "./commands/inspect/status.ts";
import { programWith } from "./root-command.ts";
import { run } from "./run.ts";

run(programWith({ "": [addStatusCommands] }, {}));
