/** These functions take the hook lock of a unit's machine, and reboot the machine while it is held. */

import type { HeldLock, LockPurpose } from "../../hook/lock/fair-lock.ts";
import type { Supervision } from "../../machine/instance.ts";
import type { JobDependencies } from "../dependencies.ts";
import { hookTimeout } from "./end-conditions.ts";

export function requestLock(deps: JobDependencies, hook: string, signal: AbortSignal): Promise<HeldLock> {
  const { name } = deps.instance;
  return name.container
    ? deps.containerLocks.acquire(name, purposeOf(deps, hook), signal)
    : deps.lock.acquire(purposeOf(deps, hook), signal, deps.view.lockScope);
}

/** Gives the function that notes in a lock what is running under it. */
export function trackerFor(deps: JobDependencies, lock: HeldLock, hook: string): Supervision["track"] {
  return (...running) => lock.record(purposeOf(deps, hook), ...running);
}

/**
 * Tries to reboot the machine. A host is asked only once, so that a crash can never make a loop of reboots, and the
 * request stays in status until a reboot happens.
 */
export function reboot(deps: JobDependencies, lock: HeldLock): Promise<void> {
  const { log, view, waits, instance, isInterrupted } = deps;
  const track = trackerFor(deps, lock, "reboot-command");
  return waits.during<void, unknown>(
    [{ when: isInterrupted, reason: () => "shutdown" }, hookTimeout(view)],
    (signal) => instance.reboot({ model: view.facts.model, log, signal, track }),
  );
}

function purposeOf({ view: { facts } }: JobDependencies, hook: string): LockPurpose {
  return { model: facts.model.name, unit: facts.unit.name, hook };
}
