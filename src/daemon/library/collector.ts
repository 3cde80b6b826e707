import type { Clock } from "../../base/clock.ts";
import { causeOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";

/** The library is collected this long after a change, so that many changes share one collection. */
const COLLECT_DELAY_MS = 1000;

/** Keeps the library free of unused charms and resources. */
export class LibraryCollector {
  private cancelTimer: (() => void) | undefined;
  private running: Promise<void> = Promise.resolve();
  private isStopped = false;

  constructor(
    private readonly library: CharmLibrary,
    private readonly clock: Clock,
    private readonly digestsInUse: () => Set<string>,
    private readonly log: Log,
  ) {}

  collectSoon(): void {
    if (this.isStopped) return;
    this.cancelTimer ??= this.clock.after(COLLECT_DELAY_MS, () => {
      this.cancelTimer = undefined;
      this.running = this.running.then(() => this.collect());
    });
  }

  stop(): Promise<void> {
    this.isStopped = true;
    this.cancelTimer?.();
    return this.running;
  }

  private async collect(): Promise<void> {
    try {
      if (!(await this.library.collect(this.digestsInUse()))) this.collectSoon();
    } catch (error) {
      this.log("WARNING", "library", `cannot delete unused charms: ${causeOf(error)}`);
    }
  }
}
