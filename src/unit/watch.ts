import type { Clock } from "../model/clock.ts";

/** Lets an agent's waits end for reasons that arise while they last. */
export class Watch {
  private readonly checks = new Set<() => void>();

  constructor(private readonly clock: Clock) {}

  /** Says that something which a condition depends on has changed. */
  poke(): void {
    for (const check of this.checks) check();
  }

  /** Resolves when `condition` holds, or after `limitMs`. */
  until(condition: () => boolean, limitMs?: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        this.checks.delete(check);
        cancel?.();
        resolve();
      };
      const check = (): void => void (condition() && finish());
      const cancel = limitMs === undefined ? undefined : this.clock.after(limitMs, finish);
      this.checks.add(check);
      check();
    });
  }

  /** Runs `work` with a signal that the first of `limits` to be reached aborts, with its reason. */
  async during<T, Reason>(
    limits: readonly Limit<Reason>[],
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const controller = new AbortController();
    const timers = new Map<Limit<Reason>, () => void>();
    const check = (): void => {
      for (const limit of limits) {
        if (timers.has(limit) || !limit.when()) continue;
        const { afterMs, reason } = limit;
        const abort = (): void => controller.abort(reason);
        if (afterMs === undefined) abort();
        else timers.set(limit, this.clock.after(afterMs, abort));
      }
    };
    this.checks.add(check);
    check();
    try {
      return await work(controller.signal);
    } finally {
      this.checks.delete(check);
      for (const cancel of timers.values()) cancel();
    }
  }
}

/** Is reached as soon as `when` holds, or `afterMs` later. */
export interface Limit<Reason> {
  readonly when: () => boolean;
  readonly afterMs?: number;
  readonly reason: Reason;
}
