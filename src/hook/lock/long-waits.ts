import type { LockParty, LockReport } from "../../api/reports.ts";
import type { FairLock } from "./fair-lock.ts";

/** Hooks take turns all the time, so only a holder that keeps another waiting for this long is worth a line in the log. */
const LONG_MS = 5000;

type Listener = (holder: LockParty, waiter: LockParty) => void;

/** Tells its listeners when one job has held the host's lock for long while a job of this process has waited for it. */
export class LongWaits {
  private readonly listeners = new Set<Listener>();
  private timer: NodeJS.Timeout | undefined;

  /** Calls `listener` until the function that it returns is called. Each model hears of its first waiter. */
  listen(listener: Listener): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** Notes that a new holder is being waited for, which means that the wait for any earlier one is over. */
  began({ pid, since }: LockParty, lock: Pick<FairLock, "inspect">): void {
    const report = ({ holder, waiters }: LockReport): void => {
      if (holder?.pid !== pid || holder.since !== since) return;
      const own = waiters.filter((each) => each.pid === process.pid);
      for (const waiter of new Map(own.toReversed().map((each) => [each.model, each])).values())
        for (const listener of this.listeners) listener(holder, waiter);
    };
    clearTimeout(this.timer);
    // If the lock cannot be read, those who wait for it are told so themselves.
    this.timer = setTimeout(() => lock.inspect().then(report, () => {}), LONG_MS).unref();
  }

  close(): void {
    clearTimeout(this.timer);
  }
}
