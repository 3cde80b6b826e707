import { closeSync, cpSync, openSync, readFileSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openLmdb } from "../../src/store/lmdb/lmdb.ts";
import { DamagedStore } from "../../src/store/store.ts";
import { scratch } from "../support/scratch.ts";
import { numbered } from "./controllers.ts";

async function commitTo(directory, ...commits) {
  const store = openLmdb(directory);
  for (const records of commits) await store.commit(records);
  await store.close();
}

/** Makes a store in which `n` has counted the commits. */
async function counted(count) {
  const directory = scratch();
  await commitTo(directory, ...Array.from({ length: count }, (_, index) => [["n", index + 1]]));
  return { directory, data: join(directory, "data.mdb"), marker: join(directory, "made") };
}

/** Gives the count in the store, or "refused". */
async function outcome(directory) {
  try {
    const store = openLmdb(directory);
    return (await store.load("n").finally(() => store.close()))[0]?.[1];
  } catch (error) {
    if (error instanceof DamagedStore) return "refused";
    throw error;
  }
}

function overwrite(path, position, bytes) {
  const fd = openSync(path, "r+");
  writeSync(fd, bytes, 0, bytes.length, position);
  closeSync(fd);
}

const pageSize = (bytes) => bytes.readUInt32LE(48);

test.each([1, 6])("after %i commits, a changed bit in either meta page is noticed", async (count) => {
  const { directory, data } = await counted(count);
  const good = readFileSync(data);
  const size = pageSize(good);
  const offsets = [...Array(176).keys(), 512, size / 2, size - 1];
  for (const position of offsets.flatMap((offset) => [offset, size + offset])) {
    for (const bit of [1, 2, 128]) {
      overwrite(data, position, Buffer.of(good[position] ^ bit));
      expect(await outcome(directory), `bit ${bit} at ${position}`).toBe("refused");
    }
    overwrite(data, position, Buffer.of(good[position]));
  }
  expect(await outcome(directory)).toBe(count);
});

test.each([1, 2, 6, 7])(
  "after %i commits and with no fingerprints, zeros in a meta page never bring back an older state",
  async (count) => {
    const { directory, data, marker } = await counted(count);
    writeFileSync(marker, "");
    const good = readFileSync(data);
    for (const page of [0, pageSize(good)]) {
      for (let offset = 0; offset < 160; offset += 8) {
        overwrite(data, page + offset, Buffer.alloc(512));
        const isChanged = !readFileSync(data)
          .subarray(page, page + 160)
          .equals(good.subarray(page, page + 160));
        expect(await outcome(directory), `at ${page + offset}`).toBe(isChanged ? "refused" : count);
        writeFileSync(data, good);
      }
    }
  },
);

test("a meta page that the disk has put back as it was is noticed", async () => {
  const { directory, data } = await counted(5);
  const before = readFileSync(data);
  await commitTo(directory, [["n", 6]]);
  overwrite(data, 0, before.subarray(0, 2 * pageSize(before)));
  expect(await outcome(directory)).toBe("refused");
});

test("whatever a crash leaves of the marker, the store opens", async () => {
  const { directory, marker } = await counted(5);
  const stale = readFileSync(marker);
  await commitTo(directory, [["n", 6]], [["n", 7]], [["n", 8]]);
  const latest = readFileSync(marker);
  const torn = Buffer.concat([latest.subarray(0, 20), stale.subarray(20)]);
  for (const left of [stale, torn, latest.subarray(0, 20), Buffer.alloc(latest.length), ""]) {
    writeFileSync(marker, left);
    expect(await outcome(directory)).toBe(8);
  }
  rmSync(marker);
  expect(await outcome(directory)).toBe(8);
});

test("a commit of any size that was cut short before its meta page leaves the one before", async () => {
  const { directory, data, marker } = await counted(1);
  for (const [index, rows] of [1, 3000, 0, 40, 3000, 1, 1].entries()) {
    const [before, fingerprints] = [readFileSync(data), readFileSync(marker)];
    await commitTo(directory, [
      ...numbered(rows, index % 2 ? "x".repeat(3000) : undefined),
      ["n", index + 2],
    ]);
    const crashed = scratch();
    cpSync(directory, crashed, { recursive: true });
    overwrite(join(crashed, "data.mdb"), 0, before.subarray(0, 2 * pageSize(before)));
    writeFileSync(join(crashed, "made"), fingerprints);
    expect([await outcome(crashed), await outcome(directory)]).toEqual([index + 1, index + 2]);
  }
});

test("a store opens after commits that change nothing, or that fail", async () => {
  const { directory } = await counted(1);
  for (const records of [[], [["n", 1]], [["absent", undefined]]]) {
    await commitTo(directory, records);
    expect(await outcome(directory)).toBe(1);
  }
  const store = openLmdb(directory);
  await expect(store.commit([["n", 2n]])).rejects.toThrow("BigInt");
  await store.commit([["n", 3]]).finally(() => store.close());
  expect(await outcome(directory)).toBe(3);
});

test("a store whose making was cut short is made again", async () => {
  const whole = readFileSync((await counted(0)).data);
  for (const left of [whole, whole.subarray(0, whole.length / 2), Buffer.alloc(8192), ""]) {
    const directory = scratch({ "data.mdb": left });
    await commitTo(directory, [["n", 1]]);
    expect(await outcome(directory)).toBe(1);
  }
});

test("a record that is damaged while the store is open is noticed when it is loaded", async () => {
  const directory = scratch();
  await commitTo(directory, [["n", "findable"]]);
  const [store, data] = [openLmdb(directory), join(directory, "data.mdb")];
  overwrite(data, readFileSync(data).indexOf("findable"), Buffer.from("b"));
  await expect(store.load("n").finally(() => store.close())).rejects.toThrow(DamagedStore);
});
