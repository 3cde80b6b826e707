import type { BackOff } from "../base/back-off.ts";
import { backOffMs } from "../base/back-off.ts";
import type { Clock } from "../base/clock.ts";
import type { Model } from "../model/core/model.ts";
import { HOST_MACHINE } from "../model/topology/hosts.ts";
import type { AttachedHosts } from "./attached-hosts.ts";

const RETRY: BackOff = { firstMs: 100, longestMs: 5000 };

/**
 * Has machine 0's host destroy the instances of dying local machines, and then deletes their records. A crash in between
 * only causes the destruction to be repeated.
 */
export class MachineRemovals {
  private isWorking = false;
  private failures = 0;
  private cancelRetry: (() => void) | undefined;
  private readonly closing = new AbortController();

  constructor(
    private readonly model: Model,
    private readonly hosts: Pick<AttachedHosts, "call" | "canCall">,
    private readonly clock: Clock,
    private readonly commit: (rule: () => void) => Promise<void>,
  ) {}

  /** Returns the machines that are being removed. While their host is out of reach, none counts as being removed. */
  underWay(): string[] {
    return this.hosts.canCall(HOST_MACHINE)
      ? this.model.machines.by("life", "dying").flatMap(({ id, container }) => (container ? [] : id))
      : [];
  }

  /** Starts the removals that are due. It must be called whenever a machine has changed or a host has attached. */
  advance(): void {
    const machines = this.isWorking || this.closing.signal.aborted ? [] : this.underWay();
    if (machines.length === 0) return;
    this.isWorking = true;
    const goOn = (): void => {
      this.isWorking = false;
      this.advance();
    };
    this.destroy(machines).then(goOn, () => {
      // The link was lost or the store has failed, and the log already says so.
      if (!this.closing.signal.aborted)
        this.cancelRetry = this.clock.after(backOffMs(RETRY, this.failures++), goOn);
    });
  }

  close(): void {
    this.closing.abort();
    this.cancelRetry?.();
  }

  private async destroy(machines: readonly string[]): Promise<void> {
    await this.hosts.call(HOST_MACHINE, { kind: "destroy-machines", machines }, this.closing.signal);
    await this.commit(() => {
      for (const id of machines) this.model.machines.deleteKey(id);
    });
    this.failures = 0;
  }
}
