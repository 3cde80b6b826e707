import type { RunningHook } from "../../machine/orphans.ts";
import type { FairLock, HeldLock, LockPurpose } from "./fair-lock.ts";

export interface HookLock {
  /** With `machine`, jobs of other machines may run at the same time. Rejects with the signal's reason if it aborts first. */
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
 * Lets machines share one hold of the host's lock, each with one job at a time. A hold admits no more of them
 * once something waits to have the host alone, so that gets its turn.
 */
export class SharedLock implements HookLock {
  private readonly waiting = new Set<Sharer>();
  private readonly admitted = new Set<Sharer>();
  private readonly active = new Set<Sharer>();
  private asking: AbortController | undefined;
  private hold: HeldLock | undefined;

  constructor(
    private readonly host: Pick<FairLock, "acquire" | "isWanted">,
    private readonly width: number,
  ) {}

  async acquire(purpose: LockPurpose, signal: AbortSignal, machine?: string): Promise<HeldLock> {
    if (machine === undefined) return this.host.acquire(purpose, signal);
    signal.throwIfAborted();
    const done = new AbortController();
    return new Promise<HeldLock>((grant, fail) => {
      const sharer: Sharer = { machine, purpose, running: [], grant, fail };
      const cancel = (): void => {
        if (this.waiting.delete(sharer) || this.admitted.delete(sharer)) fail(signal.reason);
        this.advance();
      };
      signal.addEventListener("abort", cancel, { signal: done.signal });
      (this.hold && this.waiting.size === 0 && !this.host.isWanted() ? this.admitted : this.waiting).add(
        sharer,
      );
      this.advance();
    }).finally(() => done.abort());
  }

  private advance(): void {
    for (const sharer of this.admitted) {
      if (this.active.size >= this.width) return;
      if (![...this.active].some(({ machine }) => machine === sharer.machine)) this.start(sharer);
    }
    if (this.active.size > 0) return;
    const { hold } = this;
    this.hold = undefined;
    hold?.release();

    const [first] = this.waiting;
    if (!first) this.asking?.abort();
    else if (!this.asking) void this.ask(first.purpose);
  }

  private async ask(purpose: LockPurpose): Promise<void> {
    const asking = new AbortController();
    this.asking = asking;
    try {
      this.hold = await this.host.acquire(purpose, asking.signal);
      for (const sharer of this.waiting) this.admitted.add(sharer);
      this.waiting.clear();
    } catch (error) {
      for (const sharer of asking.signal.aborted ? [] : this.waiting) {
        this.waiting.delete(sharer);
        sharer.fail(error);
      }
    }
    this.asking = undefined;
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
