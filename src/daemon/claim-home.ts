import { chmodSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { causeOf, Refusal } from "../base/errors.ts";
import { CLOSED, modeOf, PASSABLE } from "../base/files/home-access.ts";
import type { Home } from "../base/home.ts";
import { FairLock } from "../hook/lock/fair-lock.ts";

export class AlreadyRunning extends Refusal {}

const STICKY = 0o1000;

/**
 * Makes this process the one daemon of a home, until the function that it returns is called. Of several
 * that start at once, exactly one succeeds.
 */
export async function claimHome(home: Home): Promise<() => Promise<void>> {
  prepareHome(home.root);
  const release = await FairLock.claim(
    home.daemonLock,
    (pid) =>
      new AlreadyRunning(
        `a daemon is already running in ${home.root} (pid ${pid}); stop it with: charmer shutdown`,
      ),
  );
  writeFileSync(home.pidFile, `${process.pid}\n`, { mode: 0o600 });
  return () => {
    rmSync(home.pidFile, { force: true });
    return release();
  };
}

/** Runs `work` with the home claimed, so that no daemon can start in it meanwhile. */
export async function whileClaimed<T>(home: Home, work: () => Promise<T>): Promise<T> {
  const release = await claimHome(home);
  return work().finally(release);
}

export function prepareHome(root: string): void {
  try {
    if (root.includes(":"))
      throw new Refusal("hooks find their tools there through PATH, where a colon is a separator");
    // Only the home itself is closed to other users. Its parents may have to let a workload through to its storage.
    mkdirSync(root, { recursive: true });
    const { uid, mode } = statSync(root);
    if (uid !== process.getuid?.() || mode & STICKY) throw new Refusal("it is not a directory of your own");
    // Closing a home that has storage would cut off the workloads that run as other users.
    const leadsToStorage = (mode & 0o777) === PASSABLE && modeOf(join(root, "models")) === PASSABLE;
    if ((mode & 0o777) !== CLOSED && !leadsToStorage) chmodSync(root, CLOSED);
  } catch (error) {
    throw new Refusal(`cannot use ${root} as CHARMER_HOME: ${causeOf(error)}`);
  }
}
