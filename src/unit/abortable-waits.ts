import type { Clock } from "../base/clock.ts";

/** Lets an agent's waits end for reasons that arise while they last. */
export class AbortableWaits {
  private readonly checks = new Set<() => void>();

  constructor(private readonly clock: Clock) {}

  /** Checks the conditions of every wait again. The caller does this when something that they depend on has changed. */
  recheck(): void {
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

  /** Runs `work` with a signal. The first of `conditions` to be met aborts that signal with its reason. */
  async during<T, Reason>(
    conditions: readonly EndCondition<Reason>[],
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const controller = new AbortController();
    const countdowns = new Map<EndCondition<Reason>, Countdown>();
    const check = (): void => {
      for (const condition of conditions) {
        if (!condition.when()) continue;
        const abort = (): void => controller.abort(condition.reason());
        const [ms, old] = [condition.afterMs?.(), countdowns.get(condition)];
        if (ms === undefined) abort();
        if (ms === undefined || ms === old?.ms) continue;
        old?.cancel();
        const began = old?.began ?? this.clock.uptime();
        const left = began + ms - this.clock.uptime();
        const cancel = Number.isFinite(left) && left > 0 ? this.clock.after(left, abort) : () => {};
        countdowns.set(condition, { began, ms, cancel });
        if (left <= 0) abort();
      }
    };
    this.checks.add(check);
    check();
    try {
      return await work(controller.signal);
    } finally {
      this.checks.delete(check);
      for (const { cancel } of countdowns.values()) cancel();
    }
  }
}

/** A condition is met as soon as `when` holds, or `afterMs` later. That delay may change while it is counted down. */
export interface EndCondition<Reason> {
  when(): boolean;
  afterMs?(): number;
  reason(): Reason;
}

interface Countdown {
  readonly began: number;
  readonly ms: number;
  cancel(): void;
}
