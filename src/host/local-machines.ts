import type { Home } from "../api/home.ts";
import type { Log } from "../api/log.ts";
import { processesOfMachines } from "../hook/marks.ts";
import { endProcesses, processesText } from "../hook/processes.ts";
import { pause } from "../values/signals.ts";

/** A process has this long between SIGTERM and SIGKILL, as it would when a real machine shuts down. */
const GRACE_MS = 5000;

/** Looking through the host's processes is costly, so the machines that go within this time share one look. */
const PACE_MS = 100;

/** The local machines of one model. Each is only an address and the processes that its hooks have started. */
export class LocalMachines {
  private lastLook = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly home: Home,
    private readonly modelUuid: string,
    private readonly log: Log,
  ) {}

  async destroy(ids: readonly string[]): Promise<void> {
    const wait = this.lastLook + PACE_MS - performance.now();
    if (wait > 0) await pause(wait);
    const machines = ids.map((machine) => ({ home: this.home.root, modelUuid: this.modelUuid, machine }));
    const left = await endProcesses(processesOfMachines(machines), GRACE_MS);
    this.lastLook = performance.now();
    if (left.length > 0)
      this.log(
        "WARNING",
        "machines",
        `these outlive their machine and cannot be ended: ${processesText(left)}`,
      );
  }
}
