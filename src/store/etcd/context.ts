import type { ClusterClient } from "./cluster-client.ts";
import type { Layout } from "./layout.ts";

/** The parts that use one prefix of an etcd cluster all depend on these. */
export interface ClusterContext {
  readonly etcd: ClusterClient;
  readonly layout: Layout;
  readonly leaseSeconds: number;
}
