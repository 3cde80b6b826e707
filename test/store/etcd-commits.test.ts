import { once } from "node:events";
import { connect as connectTcp, createServer } from "node:net";
import { expect, onTestFinished, vi } from "vitest";
import { ClusterClient } from "../../src/store/etcd/client/cluster-client.ts";
import { Fence } from "../../src/store/etcd/data/fence.ts";
import { startEtcd, testWithEtcd as test } from "../support/etcd.ts";
import { connect, elect, forever, numbered, writerProcess } from "./controllers.ts";

/** A way to a member that can lose the answers until its connections are broken. */
async function relay({ port }) {
  const links = [];
  const server = createServer((near) => {
    const far = connectTcp(port, "127.0.0.1");
    for (const socket of [near, far]) socket.on("error", () => {});
    near.pipe(far).pipe(near);
    links.push({ near, far });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const sever = () => {
    for (const { near, far } of links.splice(0)) for (const socket of [near, far]) socket.destroy();
  };
  onTestFinished(() => {
    server.close();
    sever();
  });
  const loseAnswers = () => {
    for (const { near, far } of links) far.unpipe(near);
  };
  return { url: `etcd://127.0.0.1:${server.address().port}`, loseAnswers, sever };
}

function spyOn(object, method) {
  const spy = vi.spyOn(object, method);
  onTestFinished(() => spy.mockRestore());
  return spy;
}

const leftovers = async (client) =>
  (await client.getAll().keys()).filter((key) => !/:(active|step|members\/.*|data\/row\/\d+)$/.test(key));

test("a commit whose answer is lost succeeds, and is applied once", async () => {
  const { members, client } = await startEtcd();
  const { url, loseAnswers, sever } = await relay(members[0]);
  const { store } = await elect({ url });
  loseAnswers();
  const committing = store.commit([["a", 1]]);
  await expect.poll(() => client.get("/charmer/:data/a").string()).toBe("1");
  sever();
  await committing;
  expect((await client.get("/charmer/:data/a").exec()).kvs[0].version).toBe("1");
  await store.commit([["a", 2]]);
  expect(await store.load("")).toEqual([["a", 2]]);
});

test("a copy of a request that arrives after later commits does nothing", async () => {
  const { options, client } = await startEtcd();
  const { store } = await elect(options);
  const sent = spyOn(Object.getPrototypeOf(client.kv), "txn");
  await store.commit([["a", 1]]);
  const [request] = sent.mock.lastCall;
  await store.commit([["a", 2]]);
  expect((await client.kv.txn(request)).succeeded).toBe(false);
  expect(await store.load("")).toEqual([["a", 2]]);
});

test("etcd itself refuses a deposed controller that has not noticed", async () => {
  const { options, client } = await startEtcd();
  spyOn(ClusterClient.prototype, "maybeChanged").mockImplementation(() => new Promise(() => {}));
  for (const attempt of [(store) => store.commit([["a", 1]]), (store) => store.load("")]) {
    const { store, lost } = await elect(options);
    await store.keys("");
    await client.delete().key("/charmer/:active");
    await client.put("/charmer/:active").value('"another"');
    await expect(attempt(store)).rejects.toThrow("the term was ended in etcd");
    expect(await lost).toBe("the term was ended in etcd");
    await client.delete().key("/charmer/:active");
  }
  expect(await client.get("/charmer/:data/a").string()).toBeNull();
});

test("a large commit that is cut short after any transaction is whole or absent, and leaves nothing", async () => {
  const { options, client } = await startEtcd();
  const cluster = await connect(options);
  const { write } = Fence.prototype;
  let allowed = Infinity;
  spyOn(Fence.prototype, "write").mockImplementation(function (writes) {
    return allowed-- > 0 ? write.call(this, writes) : Promise.reject(new Error("cut short"));
  });
  const outcomes = [];
  let { store } = await cluster.campaign("a", forever());
  for (const transactions of [0, 1, 2, 3, 4, 5]) {
    await store.commit(numbered(150, "old"));
    allowed = transactions;
    await expect(store.commit(numbered(150, "new"))).rejects.toThrow("cut short");
    allowed = Infinity;
    ({ store } = await cluster.campaign("a", forever()));
    outcomes.push([...new Set((await store.load("")).map(([, value]) => value))].join());
    expect(await leftovers(client)).toEqual([]);
  }
  expect(outcomes).toEqual(["old", "old", "old", "new", "new", "new"]);
});

test("a large commit whose writer is killed once it is decided is finished by the next", async () => {
  const { options, client } = await startEtcd();
  const { child, ask } = writerProcess();
  await ask("elect", { ...options, leaseSeconds: 3 });
  const watcher = await client.watch().key("/charmer/:decided").create();
  void ask("commit", numbered(3000, "new"));
  await once(watcher, "put");
  child.kill("SIGKILL");
  await watcher.cancel();
  const { store } = await elect(options);
  expect(await store.load("")).toEqual(numbered(3000, "new"));
  expect(await leftovers(client)).toEqual([]);
});

test("no commit fails when one of three members is killed or hangs", async () => {
  const { members, leader } = await startEtcd({ members: 3 });
  // The worst one to lose is etcd's leader, when it is also the one that the controller talks to.
  const first = await leader();
  const order = [first, ...members.filter((member) => member !== first)];
  const { store } = await elect({ url: `etcd://${order.map(({ port }) => `127.0.0.1:${port}`).join()}` });
  const records = numbered(400, 1);
  const commitWhile = async (batch, mishap) => {
    await Promise.all([store.commit(batch.slice(0, 150)), mishap()]);
    for (const record of batch.slice(150)) await store.commit([record]);
  };
  await commitWhile(records.slice(0, 200), first.kill);
  await first.start();
  await commitWhile(records.slice(200), () => order[1].signal("SIGSTOP"));
  expect(await store.load("")).toEqual(records);
});

test("old revisions are compacted, and a deleted value leaves no pieces", async () => {
  const { options, client } = await startEtcd();
  const { store } = await elect(options);
  const { revision } = (await client.get("any").exec()).header;
  for (let round = 0; round < 70; round++) await store.commit([["big", "x".repeat(512 * 1024)]]);
  await expect
    .poll(() => client.kv.range({ key: Buffer.from("any"), revision }).catch(String))
    .toMatch("compacted");
  await store.commit([["big", undefined]]);
  expect(await leftovers(client)).toEqual([]);
});
