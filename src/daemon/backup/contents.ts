/**
 * This file says what a backup contains. A backup is a gzipped tar file of the home's charms, units, storage and key,
 * with the store's records as lines of JSON, so it does not depend on the kind of store that it came from.
 */

import { basename, join } from "node:path";
import type { Omission } from "../../archive/entry.ts";
import type { Home } from "../../base/home.ts";
import { nativeProgram } from "../../base/process/native-programs.ts";

/**
 * This empty file comes first, and its owner is the user who made the backup. A backup without it was made by the first
 * release, which did not record the holes in sparse files.
 */
export const MARKER_FILE = "charmer-backup";
export const RECORDS_FILE = "records.jsonl";
/** This file lists what could not be read, as JSON, and is absent if nothing was left out. */
export const OMISSIONS_FILE = "omissions.json";

/** Names what a backup has of the home besides the store. */
export function backedUpParts(home: Home): string[] {
  return [home.secretKey, home.library, home.models].map((path) => basename(path));
}

/** Gives the program that reads holes and extended attributes, if it can be had on this host. */
export function fileCallsProgram(home: Home, assets: string): string | undefined {
  const program = nativeProgram(join(assets, "file-calls.c"), home.shimCache);
  return "path" in program ? program.path : undefined;
}

/** Lists the first few omissions for a message. */
export function omissionsText(omissions: readonly Omission[]): string {
  const shown = omissions.slice(0, 10).map(({ path, cause }) => `${path} (${cause})`);
  return (
    shown.join(", ") +
    (omissions.length > shown.length ? `, and ${omissions.length - shown.length} more` : "")
  );
}
