/** A semaphore lets a number of callers work at once, and admits the others in the order in which they came. */
export class Semaphore {
  private readonly waiters = new Set<() => void>();

  constructor(private free: number = 1) {}

  /** Waits for a turn, and gives the function that ends it. Rejects with the signal's reason if that aborts first. */
  async acquire(signal?: AbortSignal): Promise<() => void> {
    signal?.throwIfAborted();
    if (this.free > 0) this.free--;
    else await this.waitInLine(signal);
    return () => {
      const [next] = this.waiters;
      if (next) next();
      else this.free++;
    };
  }

  async run<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const release = await this.acquire(signal);
    try {
      return await work();
    } finally {
      release();
    }
  }

  private waitInLine(signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.waiters.delete(leave);
        signal?.removeEventListener("abort", leave);
        if (signal?.aborted) reject(signal.reason);
        else resolve();
      };
      this.waiters.add(leave);
      signal?.addEventListener("abort", leave);
    });
  }
}
