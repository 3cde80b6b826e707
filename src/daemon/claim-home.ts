import { chmodSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import type { Home } from "../api/home.ts";
import { FairLock } from "../hook/lock/fair-lock.ts";
import { causeOf, Refusal } from "../values/refusal.ts";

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
  writeFileSync(home.pidFile, `${process.pid}\n`);
  return () => {
    rmSync(home.pidFile, { force: true });
    return release();
  };
}

export function prepareHome(root: string): void {
  try {
    if (root.includes(":"))
      throw new Refusal("hooks find their tools there through PATH, where a colon is a separator");
    mkdirSync(root, { recursive: true, mode: 0o700 });
    const { uid, mode } = statSync(root);
    if (uid !== process.getuid?.() || mode & STICKY) throw new Refusal("it is not a directory of your own");
    if ((mode & 0o777) !== 0o700) chmodSync(root, 0o700);
  } catch (error) {
    throw new Refusal(`cannot use ${root} as CHARMER_HOME: ${causeOf(error)}`);
  }
}
