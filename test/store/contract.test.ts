import { createHash } from "node:crypto";
import { describe, expect, onTestFinished, test } from "vitest";
import { upgradeStore } from "../../src/store/format.ts";
import { openLmdb } from "../../src/store/lmdb/lmdb.ts";
import { startEtcd, testWithEtcd } from "../support/etcd.ts";
import { scratch } from "../support/scratch.ts";
import { elect, numbered } from "./controllers.ts";

/** Each makes an empty place, and gives a function that opens the store there. */
const backEnds = {
  async lmdb() {
    const directory = scratch();
    return () => {
      const store = openLmdb(directory);
      onTestFinished(() => store.close());
      return store;
    };
  },
  async etcd() {
    const { options } = await startEtcd();
    return async () => (await elect(options)).store;
  },
};

const digest = (value) => createHash("sha256").update(JSON.stringify(value)).digest("hex");

describe.each([
  ["lmdb", test],
  ["etcd", testWithEtcd],
])("the %s store", (name, test) => {
  const empty = async () => (await backEnds[name]())();

  test("gives back what was committed, in order and by prefix, after it is reopened", async () => {
    const open = await backEnds[name]();
    const records = [
      ["a", null],
      ["a/1", { nested: [1, "two", false] }],
      ["a/é", ""],
      ["ab", 0],
      ["b", "\u0000😀\n"],
    ];
    const first = await open();
    expect(await first.load("")).toEqual([]);
    await first.commit(records.toReversed());
    await first.close();
    const store = await open();
    expect(await store.load("")).toEqual(records);
    expect(await store.load("a/")).toEqual(records.slice(1, 3));
    expect(await store.keys("a")).toEqual(["a", "a/1", "a/é", "ab"]);
    expect(await store.keys("c")).toEqual([]);
  });

  test("gets just the keys that are named, however many and however large", async () => {
    const store = await empty();
    const records = [["big", "x".repeat(200_000)], ...Array.from({ length: 200 }, (_, n) => [`k${n}`, n])];
    await store.commit([...records, ["k1000", "not asked for"]]);
    expect(await store.get(["absent", ...records.map(([key]) => key)])).toEqual(records);
    expect([await store.get(["k1"]), await store.get([])]).toEqual([[["k1", 1]], []]);
  });

  test("deletes exactly the key named, and takes the last record of a key", async () => {
    const store = await empty();
    await store.commit(Object.entries({ a: 1, ab: 2, b: 3 }));
    await store.commit([]);
    await store.commit([
      ...Object.entries({ a: 4, b: undefined, c: undefined }),
      ...Object.entries({ a: undefined, b: 5 }),
    ]);
    expect(await store.load("")).toEqual(Object.entries({ ab: 2, b: 5 }));
  });

  test("stores nothing of a commit that is not all JSON, and goes on", async () => {
    const store = await empty();
    await expect(store.commit([...numbered(200, 1), ["z", 1n]])).rejects.toThrow("BigInt");
    await upgradeStore(store);
    expect(await store.keys("")).toEqual(["format"]);
  });

  test("takes thousands of records at once, and never shows a part of them", async () => {
    const store = await empty();
    const counts = new Set();
    let isDone = false;
    const committing = store.commit(numbered(3000, "x")).finally(() => {
      isDone = true;
    });
    while (!isDone) counts.add((await store.keys("row/")).length);
    await committing;
    expect([...counts].filter((count) => count !== 0)).toEqual([3000]);
    expect(await store.load("row/")).toEqual(numbered(3000, "x"));
    await store.commit(numbered(3000, undefined));
    expect(await store.keys("")).toEqual([]);
  });

  test("takes a value of over 16 MiB, and replaces it with smaller ones", async () => {
    const store = await empty();
    await store.commit([["big/next", 1]]);
    for (const count of [2_000_000, 30_000, 1]) {
      const value = Array.from({ length: count }, (_, index) => `€${index}`).join("");
      await store.commit([["big", value]]);
      expect(digest(await store.load("big"))).toBe(digest(Object.entries({ big: value, "big/next": 1 })));
      expect(await store.keys("")).toEqual(["big", "big/next"]);
    }
  });
});
