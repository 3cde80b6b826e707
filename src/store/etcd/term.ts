/** Campaigns for a term, and gives the winner the store that goes with it. */

import { EtcdLeaseInvalidError, type IKeyValue } from "etcd3";
import { causeOf } from "../../base/errors.ts";
import { whenAborted } from "../../base/signals.ts";
import type { Store } from "../store.ts";
import type { ClusterContext } from "./context.ts";
import { recover, writeAtomically } from "./data/batches.ts";
import { Fence, TERM_ENDED } from "./data/fence.ts";
import { child, type Layout, under } from "./data/layout.ts";
import { keysOf, rangesOf, recordsOf, writesOf } from "./data/records.ts";
import type { Term } from "./interface.ts";
import { Lease } from "./lease.ts";

/** The active controller is the one that created the active key, for as long as that key exists. */
export async function campaign(
  context: ClusterContext,
  identity: unknown,
  signal: AbortSignal,
): Promise<Term> {
  const { etcd, layout, leaseSeconds } = context;
  const value = Buffer.from(JSON.stringify(identity));
  for (;;) {
    await untilActiveKey(context, (entry) => !entry, signal);
    const lease = await Lease.grant(etcd, leaseSeconds, signal);
    const giveUp = (): void => void lease.end("the campaign was called off");
    signal.addEventListener("abort", giveUp);
    try {
      signal.throwIfAborted();
      const began = await claim(context, lease, value);
      if (began) {
        const fence = new Fence(etcd, layout, lease, began);
        await recover(fence, layout);
        untilActiveKey(context, (entry) => entry?.create_revision !== began, lease.signal).then(
          () => lease.end(TERM_ENDED),
          (error) => lease.end(causeOf(error)),
        );
        return termOf(layout, lease, fence);
      }
      await lease.end("another controller was first");
    } catch (error) {
      const isLeaseGone = error instanceof Error && error.cause instanceof EtcdLeaseInvalidError;
      const mayTryAgain = lease.signal.aborted || isLeaseGone;
      await lease.end(causeOf(error));
      if (!mayTryAgain) throw error;
    } finally {
      signal.removeEventListener("abort", giveUp);
    }
  }
}

/** Tries to create the active key. It gives the revision at which it did, or undefined if another controller has it. */
async function claim(
  { etcd, layout }: ClusterContext,
  lease: Lease,
  value: Buffer,
): Promise<string | undefined> {
  const key = layout.active;
  const { succeeded, header, responses } = await etcd.sendUntilAnswered(
    (client, options) =>
      client.kv.txn(
        {
          compare: [{ key, target: "Create", result: "Equal", create_revision: 0 }],
          success: [{ request_put: { key, value, lease: lease.id } }],
          failure: [{ request_range: { key } }],
        },
        options,
      ),
    lease.signal,
  );
  if (succeeded) return header.revision;
  // A copy of this request whose answer was lost may have won.
  const holder = responses[0]?.response_range.kvs[0];
  return holder?.lease === lease.id ? holder.create_revision : undefined;
}

async function untilActiveKey(
  { etcd, layout }: ClusterContext,
  isReached: (entry: IKeyValue | undefined) => boolean,
  signal: AbortSignal,
): Promise<void> {
  const key = layout.active;
  for (;;) {
    const { kvs, header } = await etcd.sendUntilAnswered(
      (client, options) => client.kv.range({ key }, options),
      signal,
    );
    if (isReached(kvs[0])) return;
    await etcd.maybeChanged(key, header.revision, signal);
  }
}

function termOf(layout: Layout, lease: Lease, fence: Fence): Term {
  const { signal } = lease;
  const lost = whenAborted(signal).then(() => causeOf(signal.reason));
  const resign = (): Promise<void> => lease.end("this controller has resigned");

  // Reads take turns with commits, so that they never see part of a large one.
  let last: Promise<unknown> = Promise.resolve();
  const inTurn = <T>(work: () => Promise<T>): Promise<T> => {
    const result = last.then(work);
    last = result.catch(() => {});
    return result;
  };
  const read = (prefix: string, keys_only: boolean): Promise<IKeyValue[]> =>
    inTurn(() => fence.read({ ...under(child(layout.data, prefix)), keys_only }));

  const store: Store = {
    load: async (prefix) => recordsOf(layout.data, await read(prefix, false)),
    get: async (keys) =>
      recordsOf(
        layout.data,
        await inTurn(() => fence.readEach(keys.flatMap((key) => rangesOf(layout.data, key)))),
      ),
    keys: async (prefix) => keysOf(layout.data, await read(prefix, true)),
    async commit(records) {
      const writes = writesOf(layout.data, records);
      await inTurn(() =>
        writeAtomically(fence, layout, writes).catch((error) => {
          // Not even a refusal shows that nothing was stored: it may answer a second copy.
          void lease.end(causeOf(error));
          throw error;
        }),
      );
    },
    close: () => inTurn(resign),
  };
  return { store, lost, resign };
}
