import type { Clock } from "../../base/clock.ts";
import { causeOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";

/** How long after a change the library is looked through, so that many changes share one look. */
const COLLECT_MS = 1000;

/** Keeps the library free of unused charms and resources. */
export class LibraryCollector {
  private cancel: (() => void) | undefined;
  private running: Promise<void> = Promise.resolve();
  private isStopped = false;

  constructor(
    private readonly library: CharmLibrary,
    private readonly clock: Clock,
    private readonly used: () => Set<string>,
    private readonly log: Log,
  ) {}

  soon(): void {
    if (this.isStopped) return;
    this.cancel ??= this.clock.after(COLLECT_MS, () => {
      this.cancel = undefined;
      this.running = this.running.then(() => this.collect());
    });
  }

  stop(): Promise<void> {
    this.isStopped = true;
    this.cancel?.();
    return this.running;
  }

  private async collect(): Promise<void> {
    try {
      if (!(await this.library.collect(this.used()))) this.soon();
    } catch (error) {
      this.log("WARNING", "library", `cannot delete unused charms: ${causeOf(error)}`);
    }
  }
}
