import { randomUUID } from "node:crypto";
import { pause, unlessAborted, whenAborted } from "../../base/signals.ts";
import type { ClusterContext } from "./context.ts";
import { child } from "./data/layout.ts";
import { Lease } from "./lease.ts";

const RETRY_MS = 1000;

/** An announcement tells the other controllers that this one runs. It is put back whenever its lease is lost. */
export class Announcement {
  private readonly key: Buffer;
  private value = Buffer.of();
  private lease: Lease | undefined;
  private last: Promise<unknown> = Promise.resolve();
  private republishing: Promise<void> | undefined;

  constructor(
    private readonly context: ClusterContext,
    private readonly closing: AbortSignal,
  ) {
    this.key = child(context.layout.announcements, randomUUID());
  }

  async set(value: unknown, signal: AbortSignal): Promise<void> {
    this.value = Buffer.from(JSON.stringify(value));
    await this.publish(signal);
    this.republishing ??= this.republish();
  }

  /** Deletes the announcement. It must be called only after `closing` has aborted. */
  async withdraw(): Promise<void> {
    await Promise.all([this.republishing, this.last]);
    await this.lease?.end("the announcement was withdrawn");
  }

  private async republish(): Promise<void> {
    const signal = this.closing;
    while (!signal.aborted) {
      try {
        if (this.lease) await unlessAborted(whenAborted(this.lease.signal), signal);
        await this.publish(signal);
      } catch {
        // Whatever etcd refuses here it also refuses to a campaign, which reports it.
        await pause(RETRY_MS, signal);
      }
    }
  }

  private publish(signal: AbortSignal): Promise<void> {
    const { etcd, leaseSeconds } = this.context;
    const result = this.last.then(async () => {
      if (!this.lease || this.lease.signal.aborted)
        this.lease = await Lease.grant(etcd, leaseSeconds, signal);
      const entry = { key: this.key, value: this.value, lease: this.lease.id };
      try {
        await etcd.sendUntilAnswered((client, options) => client.kv.put(entry, options), signal);
      } catch (error) {
        void this.lease.end("the announcement was not stored");
        throw error;
      }
    });
    this.last = result.catch(() => {});
    return result;
  }
}
