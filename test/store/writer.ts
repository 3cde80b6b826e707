/** A controller that a test can pause or kill. */

import { type Cluster, connectEtcd, type Term } from "../../src/store/etcd/connect.ts";

let cluster: Cluster;
let term: Term;

const actions = {
  hasLoadedClient: () => Object.keys(require.cache).some((path) => /etcd3|grpc|cockatiel/.test(path)),
  async elect(options) {
    cluster = await connectEtcd(options);
    await cluster.announce("writer");
    term = await cluster.campaign("writer", new AbortController().signal);
  },
  commit: (records) =>
    term.store.commit(records).then(
      () => "stored",
      (error) => error.message,
    ),
  lost: () => term.lost,
  close: () => cluster.close(),
};

process.on("message", async ({ action, argument }) =>
  process.send({ answer: await actions[action](argument) }),
);
