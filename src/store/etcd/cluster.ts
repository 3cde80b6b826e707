import { setMaxListeners } from "node:events";
import { Refusal } from "../../values/refusal.ts";
import { type Bounds, bounded } from "../../values/signals.ts";
import { Announcement } from "./announcement.ts";
import { Connection } from "./connection.ts";
import type { Cluster, EtcdOptions, Term } from "./interface.ts";
import { layoutOf, type Range, under } from "./layout.ts";
import { settingsOf } from "./settings.ts";
import { campaign, type Site } from "./term.ts";
import { Unavailable } from "./unavailable.ts";

export async function openCluster(options: EtcdOptions): Promise<Cluster> {
  const settings = settingsOf(options);
  const connection = new Connection(settings);
  const layout = layoutOf(settings.prefix);
  try {
    await connection.askAround(
      (client, call) => client.kv.range({ key: layout.active }, call),
      new AbortController().signal,
    );
  } catch (error) {
    connection.close();
    throw error;
  }
  return new EtcdCluster({ connection, layout, leaseSeconds: settings.leaseSeconds });
}

class EtcdCluster implements Cluster {
  private readonly closing = new AbortController();
  private readonly announcement: Announcement;
  /** Campaigns under way, and terms that have not been handed back. */
  private readonly terms = new Set<Promise<Term | undefined>>();

  constructor(private readonly site: Site) {
    setMaxListeners(0, this.closing.signal);
    this.announcement = new Announcement(site, this.closing.signal);
  }

  campaign(identity: unknown, signal: AbortSignal): Promise<Term> {
    const winning = this.untilClosed((stop) => campaign(this.site, identity, stop), { signals: [signal] });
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
    return this.values(under(this.site.layout.members));
  }

  async active(): Promise<unknown> {
    const [identity] = await this.values({ key: this.site.layout.active });
    return identity;
  }

  async isEmpty(): Promise<boolean> {
    const first = { ...under(this.site.layout.data), keys_only: true, limit: 1 };
    return (await this.read(first)).length === 0;
  }

  outage(): string | undefined {
    return this.site.connection.outage?.message;
  }

  async close(): Promise<void> {
    this.closing.abort(new Refusal("the connection to etcd has been closed"));
    const resignations = Array.from(this.terms, async (term) => (await term)?.resign());
    await Promise.all([...resignations, this.announcement.withdraw()]);
    this.site.connection.close();
  }

  private async values(range: Range): Promise<unknown[]> {
    return (await this.read(range)).map(({ value }) => JSON.parse(value.toString()));
  }

  private async read(range: Range): Promise<{ value: Buffer }[]> {
    const { kvs } = await this.forOneLease((signal) =>
      this.site.connection.persist((client, options) => client.kv.range(range, options), signal),
    );
    return kvs;
  }

  /** Long enough to ride out the loss of a member. */
  private forOneLease<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { connection, leaseSeconds } = this.site;
    const reason = (): Error =>
      connection.outage ?? new Unavailable(`etcd has not answered for ${leaseSeconds} s`);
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
