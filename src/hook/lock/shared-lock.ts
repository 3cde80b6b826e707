import type { RunningHook } from "../../machine/orphans.ts";
import type { FairLock, HeldLock, LockPurpose } from "./fair-lock.ts";

export interface HookLock {
  /**
   * Waits for the lock. With `machine`, jobs of other machines may run at the same time. Rejects with the signal's
   * reason if the signal aborts first.
   */
  acquire(purpose: LockPurpose, signal: AbortSignal, machine?: string): Promise<HeldLock>;
}

interface Sharer {
  readonly machine: string;
  purpose: LockPurpose;
  running: readonly RunningHook[];
  grant(lock: HeldLock): void;
  fail(error: unknown): void;
}

/**
 * Lets machines share one hold of the host's lock, each with one job at a time. A hold admits no more jobs once
 * something else waits for the host's lock, so that the waiter gets its turn.
 */
export class SharedLock implements HookLock {
  private readonly waiting = new Set<Sharer>();
  private readonly admitted = new Set<Sharer>();
  private readonly active = new Set<Sharer>();
  private hostRequest: AbortController | undefined;
  private hold: HeldLock | undefined;

  constructor(
    private readonly hostLock: Pick<FairLock, "acquire" | "isWanted">,
    private readonly maxActive: number,
  ) {}

  async acquire(purpose: LockPurpose, signal: AbortSignal, machine?: string): Promise<HeldLock> {
    if (machine === undefined) return this.hostLock.acquire(purpose, signal);
    signal.throwIfAborted();
    const done = new AbortController();
    return new Promise<HeldLock>((grant, fail) => {
      const sharer: Sharer = { machine, purpose, running: [], grant, fail };
      const cancel = (): void => {
        if (this.waiting.delete(sharer) || this.admitted.delete(sharer)) fail(signal.reason);
        this.advance();
      };
      signal.addEventListener("abort", cancel, { signal: done.signal });
      (this.hold && this.waiting.size === 0 && !this.hostLock.isWanted() ? this.admitted : this.waiting).add(
        sharer,
      );
      this.advance();
    }).finally(() => done.abort());
  }

  private advance(): void {
    for (const sharer of this.admitted) {
      if (this.active.size >= this.maxActive) return;
      if (![...this.active].some(({ machine }) => machine === sharer.machine)) this.start(sharer);
    }
    if (this.active.size > 0) return;
    const { hold } = this;
    this.hold = undefined;
    hold?.release();

    const [first] = this.waiting;
    if (!first) this.hostRequest?.abort();
    else if (!this.hostRequest) void this.acquireHostLock(first.purpose);
  }

  private async acquireHostLock(purpose: LockPurpose): Promise<void> {
    const hostRequest = new AbortController();
    this.hostRequest = hostRequest;
    try {
      this.hold = await this.hostLock.acquire(purpose, hostRequest.signal);
      for (const sharer of this.waiting) this.admitted.add(sharer);
      this.waiting.clear();
    } catch (error) {
      for (const sharer of hostRequest.signal.aborted ? [] : this.waiting) {
        this.waiting.delete(sharer);
        sharer.fail(error);
      }
    }
    this.hostRequest = undefined;
    this.advance();
  }

  private start(sharer: Sharer): void {
    this.admitted.delete(sharer);
    this.active.add(sharer);
    sharer.grant({
      record: (purpose, ...running) => {
        Object.assign(sharer, { purpose, running });
        const [oldest = sharer] = this.active;
        this.hold?.record(oldest.purpose, ...[...this.active].flatMap((each) => each.running));
      },
      release: () => {
        this.active.delete(sharer);
        this.advance();
      },
    });
  }
}
