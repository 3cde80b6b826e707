import { causeOf, Refusal } from "../../base/errors.ts";
import { bounded, pause } from "../../base/signals.ts";
import { type ClusterClient, type EtcdRequest, firstAnswer } from "./client/cluster-client.ts";

const RENEWALS_PER_LIFE = 5;

/**
 * A lease in etcd is renewed until it ends. Its life is counted from when a renewal was sent, so it
 * ends here no later than in etcd.
 */
export class Lease {
  private readonly ending = new AbortController();
  /** This aborts when the lease has ended, with a Refusal that says why. */
  readonly signal = this.ending.signal;
  private heldUntil = 0;
  private expiry: NodeJS.Timeout | undefined;
  private revoking: Promise<void> | undefined;

  static async grant(etcd: ClusterClient, seconds: number, signal: AbortSignal): Promise<Lease> {
    let sent = 0;
    const { ID, TTL } = await etcd.sendUntilAnswered((client, options) => {
      sent = performance.now();
      return client.leaseClient.leaseGrant({ TTL: seconds }, options);
    }, signal);
    return new Lease(etcd, ID, Number(TTL) * 1000, sent);
  }

  private constructor(
    private readonly etcd: ClusterClient,
    readonly id: string,
    private readonly lifeMs: number,
    sent: number,
  ) {
    this.extend(sent);
    this.keepAlive().catch((error) => this.end(causeOf(error)));
  }

  /** Throws if the lease has ended. A process that was paused may get here before its timers run. */
  check(): void {
    if (performance.now() >= this.heldUntil) this.expire();
    this.signal.throwIfAborted();
  }

  /** Ends the lease here at once. It resolves when etcd has deleted its keys, or has been left to let it run out. */
  end(reason: string): Promise<void> {
    clearTimeout(this.expiry);
    this.ending.abort(new Refusal(reason));
    const revoke: EtcdRequest<unknown> = (client, options) =>
      client.leaseClient.leaseRevoke({ ID: this.id }, options);
    const timeout = { ms: this.lifeMs, reason: () => new Error("the lease has run out by itself") };
    this.revoking ??= bounded({ timeout }, (signal) => this.etcd.sendOneRound(revoke, signal)).then(
      () => {},
      () => {},
    );
    return this.revoking;
  }

  private expire(): void {
    void this.end("the lease in etcd was not renewed in time");
  }

  private extend(sent: number): void {
    this.heldUntil = sent + this.lifeMs;
    clearTimeout(this.expiry);
    this.expiry = setTimeout(() => this.expire(), this.heldUntil - performance.now());
  }

  private async keepAlive(): Promise<never> {
    const interval = this.lifeMs / RENEWALS_PER_LIFE;
    const renew: EtcdRequest<{ sent: number; isHeld: boolean }> = async (client, options) => {
      const sent = performance.now();
      const stream = await client.leaseClient.leaseKeepAlive(options);
      const { TTL } = await firstAnswer(stream, { ID: this.id }).finally(() => stream.end());
      return { sent, isHeld: Number(TTL) > 0 };
    };
    for (;;) {
      await pause(interval, this.signal);
      const { sent, isHeld } = await this.etcd.sendUntilAnswered(renew, this.signal, interval);
      if (!isHeld) throw new Refusal("the lease in etcd has run out or was revoked");
      this.check();
      this.extend(sent);
    }
  }
}
