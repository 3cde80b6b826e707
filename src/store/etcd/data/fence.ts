import type { ICompare, IKeyValue, IRangeRequest, IRequestOp, ITxnRequest, ITxnResponse } from "etcd3";
import { Refusal } from "../../../base/errors.ts";
import type { ClusterClient } from "../client/cluster-client.ts";
import type { Lease } from "../lease.ts";
import { Compactor } from "./compactor.ts";
import type { Layout } from "./layout.ts";
import type { Write } from "./records.ts";

export const TERM_ENDED = "the term was ended in etcd";
const KEYS_PER_PAGE = 1000;
/** By default etcd takes 128 operations in a transaction. */
const RANGES_PER_READ = 126;

/** A fence makes transactions that etcd carries out only during one term. They must be made one at a time. */
export class Fence {
  private readonly inTerm: ICompare;
  private readonly compactor: Compactor;
  private steps = 0;

  constructor(
    private readonly etcd: ClusterClient,
    private readonly layout: Layout,
    private readonly lease: Lease,
    /** The term began at this revision, which no other term shares. */
    private readonly began: string,
  ) {
    this.inTerm = { key: layout.active, target: "Create", result: "Equal", create_revision: began };
    this.compactor = new Compactor(etcd, Number(began), lease.signal);
  }

  /**
   * Applies `writes` once, however often they have to be sent. Each transaction names itself in the step
   * key, and requires that the one before it is named there. So a second copy does nothing, even if it
   * arrives after later transactions, and it finds the name of the first.
   */
  async write(writes: readonly Write[]): Promise<void> {
    const key = this.layout.step;
    const previous = this.stepName();
    this.steps++;
    const value = this.stepName();
    const isFirst = this.steps === 1;
    const { succeeded, responses, header } = await this.transact({
      compare: [
        this.inTerm,
        isFirst
          ? { key, target: "Mod", result: "Less", mod_revision: this.began }
          : { key, target: "Value", result: "Equal", value: previous },
      ],
      success: [...writes, { key, value }].map(operationOf),
      failure: [{ request_range: { key } }],
    });
    if (!succeeded && !responses[0]?.response_range.kvs[0]?.value.equals(value)) throw this.endTerm();
    const bytes = writes.reduce((sum, write) => sum + ("value" in write ? write.value.length : 0), 0);
    this.compactor.wrote(Number(header.revision), bytes);
  }

  /**
   * Reads a whole range, in pages of `limit` keys. Every page is fenced and only this term writes, so the pages are
   * all of one state. Reading at a fixed revision would do the same, but could fail after a compaction.
   */
  async read(range: IRangeRequest): Promise<IKeyValue[]> {
    const entries: IKeyValue[] = [];
    for (let { key } = range; ; ) {
      const { succeeded, responses } = await this.transact({
        compare: [this.inTerm],
        success: [{ request_range: { limit: KEYS_PER_PAGE, ...range, key } }],
      });
      const page = responses[0]?.response_range;
      if (!succeeded || !page) throw this.endTerm();
      entries.push(...page.kvs);
      const last = page.kvs.at(-1);
      if (!page.more || !last) return entries;
      key = Buffer.concat([last.key, Buffer.of(0)]);
    }
  }

  /** Reads many small ranges, with as few transactions as etcd allows. */
  async readEach(ranges: readonly IRangeRequest[]): Promise<IKeyValue[]> {
    const entries: IKeyValue[] = [];
    for (let start = 0; start < ranges.length; start += RANGES_PER_READ) {
      const success = ranges.slice(start, start + RANGES_PER_READ).map((range) => ({ request_range: range }));
      const { succeeded, responses } = await this.transact({ compare: [this.inTerm], success });
      if (!succeeded) throw this.endTerm();
      entries.push(...responses.flatMap(({ response_range }) => response_range.kvs));
    }
    return entries;
  }

  private endTerm(): Refusal {
    void this.lease.end(TERM_ENDED);
    return new Refusal(TERM_ENDED);
  }

  private stepName(): Buffer {
    return Buffer.from(`${this.began}.${this.steps}`);
  }

  private transact(transaction: ITxnRequest): Promise<ITxnResponse> {
    this.lease.check();
    return this.etcd.sendUntilAnswered(
      (client, options) => client.kv.txn(transaction, options),
      this.lease.signal,
    );
  }
}

function operationOf(write: Write): IRequestOp {
  return "value" in write ? { request_put: write } : { request_delete_range: write };
}
