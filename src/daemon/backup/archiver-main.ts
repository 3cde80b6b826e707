/** This is the entry point of the archiver's bundle. Its one argument is the request, as JSON. */

import { runArchiver } from "./archiver.ts";

void runArchiver(JSON.parse(process.argv[2] ?? ""));
