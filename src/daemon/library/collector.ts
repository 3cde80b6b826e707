import { causeOf } from "../../base/errors.ts";
import type { DaemonDependencies } from "../dependencies.ts";

/** The library is collected this long after a change, so that many changes share one collection. */
const COLLECT_DELAY_MS = 1000;

/** Keeps the library free of unused charms and resources, and the home of unused Python environments. */
export class LibraryCollector {
  private cancelTimer: (() => void) | undefined;
  private running: Promise<void> = Promise.resolve();
  private isStopped = false;

  constructor(
    private readonly deps: Pick<
      DaemonDependencies,
      "library" | "environments" | "hostDeps" | "clock" | "log"
    >,
    private readonly digestsInUse: () => Set<string>,
  ) {}

  collectSoon(): void {
    if (this.isStopped) return;
    this.cancelTimer ??= this.deps.clock.after(COLLECT_DELAY_MS, () => {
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
    const { library, environments, hostDeps, log } = this.deps;
    try {
      if (!(await library.collect(this.digestsInUse()))) return this.collectSoon();
      await environments.collect(this.digestsInUse(), hostDeps.containers.pythonDirectories());
    } catch (error) {
      log("WARNING", "library", `cannot delete unused charms: ${causeOf(error)}`);
    }
  }
}
