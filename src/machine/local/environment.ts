/** This file chooses the variables that a local machine's processes take from the daemon. */

import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { isAbsolute } from "node:path";
import type { Environment } from "../instance.ts";
import { COMMON_ENVIRONMENT, SYSTEM_PATH } from "../instance.ts";

/** Gives the variables that hooks get whatever their unit. `home` lets them, and what they start, call `charmer`. */
export function baseEnvironment({ PATH, HOME, USER, TMPDIR }: NodeJS.ProcessEnv, home: string): Environment {
  return {
    PATH: PATH || SYSTEM_PATH,
    HOME: HOME || account().homedir,
    USER: USER || account().username,
    TMPDIR: TMPDIR || "/tmp",
    CHARMER_HOME: home,
    ...COMMON_ENVIRONMENT,
  };
}

/**
 * Falls back to /tmp unless TMPDIR is an absolute path that exists. The daemon may have been started from a login whose
 * temporary directory has since been deleted.
 */
export function withExistingTmpdir(base: Environment): Environment {
  const { TMPDIR = "" } = base;
  return isAbsolute(TMPDIR) && existsSync(TMPDIR) ? base : { ...base, TMPDIR: "/tmp" };
}

function account(): { username: string; homedir: string } {
  try {
    return userInfo();
  } catch {
    // Containers often run as a user that /etc/passwd does not list.
    return { username: `${process.getuid?.()}`, homedir: "/" };
  }
}
