import type { ContainerLockReport, LockParty } from "../../api/reports.ts";
import { Semaphore } from "../../base/semaphore.ts";
import { unlessAborted } from "../../base/signals.ts";
import type { MachineName } from "../../machine/instance.ts";
import type { HeldLock, LockPurpose } from "./fair-lock.ts";

interface Queue {
  readonly machine: string;
  readonly turn: Semaphore;
  /** The first of these holds the lock, and the others wait for it in this order. */
  readonly parties: LockParty[];
}

/** Each container has a hook lock of its own. Only this daemon runs anything in it, so the locks are in its memory. */
export class ContainerLocks {
  private readonly queues = new Map<string, Queue>();
  /** While this is set, no lock is granted. */
  private paused: Promise<void> | undefined;

  /** Waits for a container's lock. Rejects with the signal's reason if the signal aborts first. */
  async acquire(
    { modelUuid, id }: MachineName,
    purpose: LockPurpose,
    signal: AbortSignal,
  ): Promise<HeldLock> {
    while (this.paused) await unlessAborted(this.paused, signal);
    return this.enter(`${modelUuid} ${id}`, id, purpose, signal);
  }

  /** Runs `work` when no hook is running in any container, and holds back the others meanwhile. */
  async whileAllHeld<T>(purpose: LockPurpose, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    while (this.paused) await unlessAborted(this.paused, signal);
    const turns = [...this.queues].map(([key, { machine }]) => this.enter(key, machine, purpose, signal));
    const result = Promise.all(turns).then(work);
    this.paused = Promise.allSettled([result, ...turns]).then(() => {
      this.paused = undefined;
      for (const turn of turns)
        turn.then(
          ({ release }) => release(),
          () => {},
        );
    });
    return result;
  }

  inspect(): ContainerLockReport[] {
    return [...this.queues.values()].flatMap(({ machine, parties: [holder, ...waiters] }) =>
      holder ? { machine, holder, waiters } : [],
    );
  }

  private async enter(
    key: string,
    machine: string,
    purpose: LockPurpose,
    signal: AbortSignal,
  ): Promise<HeldLock> {
    const queue = this.queues.get(key) ?? { machine, turn: new Semaphore(), parties: [] };
    const party = { ...purpose, pid: process.pid, since: Date.now() };
    this.queues.set(key, queue);
    queue.parties.push(party);
    const leave = (): void => {
      queue.parties.splice(queue.parties.indexOf(party), 1);
      if (queue.parties.length === 0) this.queues.delete(key);
    };
    const endTurn = await queue.turn.acquire(signal).catch((error) => {
      leave();
      throw error;
    });
    party.since = Date.now();
    return {
      record: (current) => void Object.assign(party, current),
      release() {
        leave();
        endTurn();
      },
    };
  }
}
