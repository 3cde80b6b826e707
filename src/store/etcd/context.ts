import type { ClusterClient } from "./client/cluster-client.ts";
import type { Layout } from "./data/layout.ts";

/** The parts that use one prefix of an etcd cluster all depend on these. */
export interface ClusterContext {
  readonly etcd: ClusterClient;
  readonly layout: Layout;
  readonly leaseSeconds: number;
}
