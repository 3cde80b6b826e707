import { setMaxListeners } from "node:events";
import { Refusal } from "../../base/errors.ts";
import { type Bounds, bounded } from "../../base/signals.ts";
import { Announcement } from "./announcement.ts";
import { ClusterClient } from "./client/cluster-client.ts";
import { checkOptions } from "./client/options.ts";
import { Unavailable } from "./client/unavailable.ts";
import type { ClusterContext } from "./context.ts";
import { type KeyRange, layoutOf, under } from "./data/layout.ts";
import type { Cluster, EtcdOptions, Term } from "./interface.ts";
import { campaign } from "./term.ts";

export async function openCluster(options: EtcdOptions): Promise<Cluster> {
  const checkedOptions = checkOptions(options);
  const etcd = new ClusterClient(checkedOptions);
  const layout = layoutOf(checkedOptions.prefix);
  try {
    await etcd.sendOneRound(
      (client, call) => client.kv.range({ key: layout.active }, call),
      new AbortController().signal,
    );
  } catch (error) {
    etcd.close();
    throw error;
  }
  return new EtcdCluster({ etcd, layout, leaseSeconds: checkedOptions.leaseSeconds });
}

class EtcdCluster implements Cluster {
  private readonly closing = new AbortController();
  private readonly announcement: Announcement;
  /** These are the campaigns under way, and the terms that have not been resigned. */
  private readonly terms = new Set<Promise<Term | undefined>>();

  constructor(private readonly context: ClusterContext) {
    setMaxListeners(0, this.closing.signal);
    this.announcement = new Announcement(context, this.closing.signal);
  }

  campaign(identity: unknown, signal: AbortSignal): Promise<Term> {
    const winning = this.untilClosed((stop) => campaign(this.context, identity, stop), { signals: [signal] });
    const outcome = winning.catch(() => undefined);
    this.terms.add(outcome);
    void outcome.then(async (term) => {
      await term?.lost;
      await term?.resign();
      this.terms.delete(outcome);
    });
    return winning;
  }

  announce(value: unknown): Promise<void> {
    return this.forOneLease((signal) => this.announcement.set(value, signal));
  }

  members(): Promise<unknown[]> {
    return this.values(under(this.context.layout.announcements));
  }

  async active(): Promise<unknown> {
    const [identity] = await this.values({ key: this.context.layout.active });
    return identity;
  }

  async isEmpty(): Promise<boolean> {
    const first = { ...under(this.context.layout.data), keys_only: true, limit: 1 };
    return (await this.read(first)).length === 0;
  }

  outage(): string | undefined {
    return this.context.etcd.outage?.message;
  }

  async close(): Promise<void> {
    this.closing.abort(new Refusal("the connection to etcd has been closed"));
    const resignations = Array.from(this.terms, async (term) => (await term)?.resign());
    await Promise.all([...resignations, this.announcement.withdraw()]);
    this.context.etcd.close();
  }

  private async values(range: KeyRange): Promise<unknown[]> {
    return (await this.read(range)).map(({ value }) => JSON.parse(value.toString()));
  }

  private async read(range: KeyRange): Promise<{ value: Buffer }[]> {
    const { kvs } = await this.forOneLease((signal) =>
      this.context.etcd.sendUntilAnswered((client, options) => client.kv.range(range, options), signal),
    );
    return kvs;
  }

  /** Gives `work` the length of a lease, which is long enough to outlast the loss of one of etcd's members. */
  private forOneLease<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { etcd, leaseSeconds } = this.context;
    const reason = (): Error =>
      new Unavailable(
        `etcd has not answered for ${leaseSeconds} s${etcd.outage ? `: ${etcd.outage.message}` : ""}`,
      );
    return this.untilClosed(work, { timeout: { ms: leaseSeconds * 1000, reason } });
  }

  private untilClosed<T>(work: (signal: AbortSignal) => Promise<T>, bounds: Bounds): Promise<T> {
    return bounded(
      { ...bounds, signals: [...(bounds.signals ?? []), this.closing.signal] },
      async (signal) => {
        signal.throwIfAborted();
        return work(signal);
      },
    );
  }
}
