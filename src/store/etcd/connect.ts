/** This is the way into etcd. Importing it loads neither the client nor gRPC. */

import type { Cluster, EtcdOptions } from "./interface.ts";

export type { Cluster, EtcdOptions, Term } from "./interface.ts";

export async function connectEtcd(options: EtcdOptions): Promise<Cluster> {
  const { openCluster } = await import("./cluster.ts");
  return openCluster(options);
}
