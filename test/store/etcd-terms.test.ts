import { expect } from "vitest";
import { startEtcd, testWithEtcd as test } from "../support/etcd.ts";
import { connect, elect, forever, writerProcess } from "./controllers.ts";

test("one controller is active at a time, and each that leaves hands over to one other", async () => {
  const { options } = await startEtcd();
  const clusters = await Promise.all([0, 1, 2].map(() => connect(options)));
  expect(await clusters[0].active()).toBeUndefined();
  const winners = [];
  for (const [id, cluster] of clusters.entries()) {
    await cluster.announce("starting");
    await cluster.announce(id);
    cluster.campaign({ id }, forever()).then((term) => winners.push({ id, term }));
  }
  expect((await clusters[0].members()).sort()).toEqual([0, 1, 2]);
  for (const round of [0, 1, 2]) {
    await expect.poll(() => winners.length).toBe(round + 1);
    const { id, term } = winners[round];
    expect(await clusters[id].active()).toEqual({ id });
    expect(await term.store.keys("")).toHaveLength(round);
    await term.store.commit([[`by/${id}`, round]]);
    expect(winners).toHaveLength(round + 1);
    await (round === 0 ? term.resign() : clusters[id].close());
    expect(await term.lost).toBe("this controller has resigned");
    await expect(term.store.commit([["late", 1]])).rejects.toThrow("has resigned");
  }
  expect(await clusters[winners[0].id].members()).toEqual([winners[0].id]);
});

test("a campaign that is called off leaves the active one alone, and prefixes are apart", async () => {
  const { url } = await startEtcd();
  const { store } = await elect({ url });
  await store.commit([["a", 1]]);
  const cluster = await connect({ url });
  const stop = new AbortController();
  const [aborted, closed] = [stop.signal, forever()].map((signal) =>
    cluster.campaign("b", signal).catch(String),
  );
  expect(await cluster.active()).toBe("a");
  stop.abort(new Error("enough"));
  expect(await aborted).toContain("enough");
  await cluster.close();
  expect(await closed).toContain("has been closed");
  await (await elect({ url: `${url}/charmer/data` })).store.commit([["b", 2]]);
  expect(await store.load("")).toEqual([["a", 1]]);
});

test("a term whose key or lease is taken away is lost", async () => {
  const { options, client } = await startEtcd();
  const key = "/charmer/:active";
  const first = await elect(options);
  await client.delete().key(key);
  expect(await first.lost).toBe("the term was ended in etcd");
  const second = await elect(options);
  await client.leaseClient.leaseRevoke({ ID: (await client.get(key).exec()).kvs[0].lease });
  expect(await second.lost).toBe("the term was ended in etcd");
});

test("a paused controller is replaced, cannot write when it wakes, and announces itself again", async () => {
  const { options } = await startEtcd();
  const { child, exited, ask } = writerProcess();
  expect(await ask("hasLoadedClient")).toBe(false);
  await ask("elect", { ...options, leaseSeconds: 3 });
  expect(await ask("hasLoadedClient")).toBe(true);
  expect(await ask("commit", [["a", "before"]])).toBe("stored");
  child.kill("SIGSTOP");
  const cluster = await connect(options);
  const { store } = await cluster.campaign("next", forever());
  await expect.poll(() => cluster.members()).toEqual([]);
  const late = ask("commit", [["a", "after"]]);
  child.kill("SIGCONT");
  expect(await late).toBe("the lease in etcd was not renewed in time");
  expect(await ask("lost")).toBe("the lease in etcd was not renewed in time");
  expect(await store.load("")).toEqual([["a", "before"]]);
  await expect.poll(() => cluster.members()).toEqual(["writer"]);

  await ask("close");
  child.disconnect();
  expect(await exited).toEqual([0, null]);
});

test("without etcd a term ends before its commit fails, and a campaign waits for etcd's return", async () => {
  const { options, members } = await startEtcd();
  const cluster = await connect({ ...options, leaseSeconds: 2 });
  const { store, lost } = await cluster.campaign("a", forever());
  await store.commit([["a", 1]]);
  await members[0].kill();
  const events = [];
  lost.then(() => events.push("lost"));
  const listing = cluster.members().catch(String);
  await store.commit([["a", 2]]).catch(() => events.push("failed"));
  expect(events).toEqual(["lost", "failed"]);
  expect(await listing).toContain("etcd has not answered for 2 s");
  const next = cluster.campaign("a", forever());
  await members[0].start();
  expect(await (await next).store.load("")).toEqual([["a", 1]]);
});
