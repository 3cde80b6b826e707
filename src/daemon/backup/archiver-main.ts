/** This is the entry point of the archiver's bundle. Its one argument is the request, as JSON. */

import { keepThreadPoolAwake } from "../../base/process/thread-pool.ts";
import { runArchiver } from "./archiver.ts";

keepThreadPoolAwake();
void runArchiver(JSON.parse(process.argv[2] ?? ""));
