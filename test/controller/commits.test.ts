import { expect, test } from "vitest";
import { Commits } from "../../src/controller/commits.ts";
import { updatesFor } from "../../src/controller/views/updates.ts";
import { writeSettings } from "../../src/model/relations/relation-settings.ts";
import { relate } from "../../src/model/relations/relations.ts";
import { deploy } from "../../src/model/topology/applications.ts";
import { openLmdb } from "../../src/store/lmdb/lmdb.ts";
import { charmSpec, memoryStore, randomness, simulate, turns } from "../simulation/doubles.ts";
import { scratch } from "../support/scratch.ts";

const count = (model) => model.nextNumber("n");

test("waiting commits share a write, see each other, and are seen by no one until it is done", async () => {
  const writes = [];
  const store = {
    load: async () => [],
    commit: (records) => new Promise((done) => writes.push({ records, done })),
  };
  const commits = await Commits.load(store, "m", () => {});
  const refusing = (model) => {
    count(model);
    throw new Error("no");
  };
  const results = Promise.allSettled([count, refusing, count].map((rule) => commits.commit(rule)));
  await expect.poll(() => writes.length).toBe(1);
  expect(writes[0].records).toEqual([["model/m/sequences/n", { name: "n", next: 2 }]]);
  expect(commits.model.sequences.get("n")).toBeUndefined();
  writes[0].done();
  expect((await results).map((result) => result.value ?? result.reason.message)).toEqual([0, "no", 1]);
  expect(commits.model.sequences.get("n").next).toBe(2);
});

test("a failed write changes nothing, and the next one goes on", async () => {
  const store = memoryStore();
  const commit = store.commit;
  const commits = await Commits.load(store, "m", () => {});
  store.commit = () => Promise.reject(new Error("disk full"));
  await expect(commits.commit(count)).rejects.toThrow("the change could not be stored: disk full");
  store.commit = commit;
  expect(await commits.commit(count)).toBe(0);
});

test("a hook whose commit cannot be stored is not run again", async () => {
  const ran = [];
  const simulation = await simulate(randomness(1), async ({ snapshot }) => {
    if (ran.push(snapshot.job.name) === 1)
      simulation.store.commit = () => Promise.reject(new Error("disk full"));
    return 0;
  });
  const { commit } = simulation.store;
  await simulation.command((model) =>
    deploy(
      model,
      { application: "a", spec: charmSpec("a", "1", {}), digest: "", config: [], count: 1, to: [] },
      0,
    ),
  );
  await expect.poll(() => simulation.complaints.length).toBe(1);
  simulation.complaints.length = 0;
  simulation.store.commit = commit;
  simulation.clock.advance(1000);
  await turns(1);
  await simulation.settle();
  expect(ran.filter((hook) => hook === "install")).toHaveLength(1);
  expect(ran.at(-1)).toBe("start");
});

test("a write to a bag is one record, and is news only to the other side", async () => {
  const simulation = await simulate(randomness(1), async () => 0);
  await simulation.command((model) => {
    for (const [application, role] of [
      ["a", "provider"],
      ["b", "requirer"],
      ["c", "requirer"],
    ]) {
      deploy(
        model,
        {
          application,
          spec: charmSpec(application, "1", { e: role }),
          digest: "",
          config: [],
          count: 2,
          to: [],
        },
        0,
      );
    }
    relate(model, "a", "b");
  });
  await simulation.settle();
  const { model } = simulation.controller;
  const { changes } = model.transact(() => writeSettings(model, 0, "a/0", [["k", "v"]]));
  const news = [{ kind: "member", relation: 0, member: "a/0", version: 2 }];
  expect(changes).toHaveLength(1);
  expect(new Set(updatesFor(model, changes))).toEqual(
    new Set(["b/0", "b/1"].map((unit) => ({ unit, changes: news }))),
  );
});

test("LMDB keeps all of a commit or none of it, across a reopening", async () => {
  const directory = scratch();
  const store = openLmdb(directory);
  await store.commit([
    ["a/1", { n: 1 }],
    ["a/2", 2],
    ["b/1", 3],
  ]);
  await store.commit([["a/2", undefined]]);
  await expect(
    store.commit([
      ["a/3", 3],
      ["k".repeat(5000), 4],
    ]),
  ).rejects.toThrow();
  await store.close();
  const reopened = openLmdb(directory);
  expect(await reopened.load("a/")).toEqual([["a/1", { n: 1 }]]);
  await reopened.close();
});
