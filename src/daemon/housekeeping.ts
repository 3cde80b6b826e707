/** Deleting what no model needs any more. */

import { existsSync } from "node:fs";
import { mkdir, rename } from "node:fs/promises";
import { join } from "node:path";
import type { Home } from "../api/home.ts";
import type { Log } from "../api/log.ts";
import type { CharmLibrary } from "../charm/library.ts";
import { removeTree } from "../charm/trees.ts";
import type { Clock } from "../model/clock.ts";
import type { ModelInfo } from "../model/records.ts";
import { causeOf } from "../values/refusal.ts";

/** How long after a change the library is looked through, so that many changes share one look. */
const COLLECT_MS = 1000;

/** Keeps the library free of unused charms and resources. */
export class Collector {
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

/** Deletes a destroyed model's directory. Returns where its storage went, if it is kept. */
export async function clearAwayModel(
  home: Home,
  { name, uuid, keepsStorage }: ModelInfo,
): Promise<string | undefined> {
  const [storage, released] = [join(home.model(name), "storage"), join(home.released, `${name}-${uuid}`)];
  if (keepsStorage && existsSync(storage)) {
    await mkdir(home.released, { recursive: true });
    await rename(storage, released);
  }
  await removeTree(home.model(name));
  return existsSync(released) ? released : undefined;
}
