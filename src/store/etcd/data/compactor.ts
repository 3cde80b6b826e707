import type { ClusterClient } from "../client/cluster-client.ts";

const WINDOW_REVISIONS = 1000;
const WINDOW_BYTES = 16 * 1024 * 1024;

/** Keeps etcd's history, which is the whole cluster's, to between one and two windows of writes. */
export class Compactor {
  private bytes = 0;

  constructor(
    private readonly etcd: ClusterClient,
    private windowStart: number,
    private readonly signal: AbortSignal,
  ) {
    // Each term compacts as it begins, or many short terms would let the history grow without limit.
    this.compact(windowStart - WINDOW_REVISIONS);
  }

  wrote(revision: number, bytes: number): void {
    this.bytes += bytes;
    if (revision - this.windowStart < WINDOW_REVISIONS && this.bytes < WINDOW_BYTES) return;
    this.compact(this.windowStart);
    this.windowStart = revision;
    this.bytes = 0;
  }

  /** A failure is ignored, because either someone has compacted further, or the next window makes up for it. */
  private compact(revision: number): void {
    if (revision <= 0) return;
    this.etcd
      .sendOneRound((client, options) => client.kv.compact({ revision }, options), this.signal)
      .catch(() => {});
  }
}
