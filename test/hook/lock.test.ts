import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { describeProcess } from "../../src/base/process/processes.ts";
import { FairLock } from "../../src/hook/lock/fair-lock.ts";
import { endOrphans } from "../../src/machine/orphans.ts";
import { isRunning } from "../e2e/world.ts";
import { scratch, writeFiles } from "../support/scratch.ts";

const never = new AbortController().signal;
const purpose = (unit) => ({ unit, hook: "install" });

async function open(directory, onContention = () => {}) {
  const lock = await FairLock.open(directory, onContention);
  onTestFinished(() => lock.close());
  return lock;
}

function sleeper(env = {}) {
  const child = spawn("sleep", ["600"], {
    detached: true,
    stdio: "ignore",
    env: { PATH: process.env.PATH, ...env },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  return child;
}

test("of many that find a dead holder's lock at once, exactly one wins at a time", async () => {
  const directory = scratch();
  const locks = await Promise.all(Array.from({ length: 6 }, () => open(directory)));
  let inside = 0;
  for (let round = 0; round < 20; round++) {
    // What a killed process leaves: the mutex, and a seat whose socket no longer answers.
    mkdirSync(join(directory, "mutex.lock"));
    writeFiles(directory, {
      [`seats/dead-${round}/claim`]: `${JSON.stringify({ ...purpose("dead/0"), pid: process.pid, since: 0 })}\n`,
    });
    const turns = locks.map(async (lock, index) => {
      const held = await lock.acquire(purpose(`a/${index}`), never);
      const company = inside++;
      await new Promise(setImmediate);
      expect(existsSync(join(directory, "mutex.lock"))).toBe(true);
      inside--;
      held.release();
      return company;
    });
    expect(await Promise.all(turns)).toEqual([0, 0, 0, 0, 0, 0]);
  }
});

test("a cancelled waiter gives up its place, and contention is reported once for each holder", async () => {
  const directory = scratch();
  const reported = [];
  const [mine, theirs] = [
    await open(directory, (holder) => reported.push(holder.unit)),
    await open(directory),
  ];
  const first = await theirs.acquire(purpose("first/0"), never);
  const cancel = new AbortController();
  const cancelled = mine.acquire(purpose("cancelled/0"), cancel.signal);
  const second = theirs.acquire(purpose("second/0"), never);
  const last = mine.acquire(purpose("last/0"), never);
  await expect.poll(() => reported).toEqual(["first/0"]);
  cancel.abort(new Error("no longer"));
  await expect(cancelled).rejects.toThrow("no longer");
  expect((await theirs.inspect()).waiters.map((waiter) => waiter.unit)).toEqual(["second/0", "last/0"]);

  first.release();
  const held = await second;
  await expect.poll(() => reported).toEqual(["first/0", "second/0"]);
  held.release();
  (await last).release();
  expect(await mine.inspect()).toMatchObject({ holder: null, waiters: [] });
});

test("one process's waiters pass the lock on in order, and its claim neither grows nor outlasts them", async () => {
  const directory = scratch();
  const lock = await open(directory);
  const claim = join(directory, "seats", readdirSync(join(directory, "seats"))[0], "claim");
  const units = Array.from({ length: 100 }, (_, index) => `a/${index}`);
  const [holders, records] = [[], []];
  await Promise.all(
    units.map(async (unit) => {
      const held = await lock.acquire(purpose(unit), never);
      holders.push((await lock.inspect()).holder.unit);
      records.push(readFileSync(claim, "utf8").split("\n").length - 1);
      held.release();
    }),
  );
  expect(holders).toEqual(units);
  expect(Math.max(...records)).toBe(32);
  expect([claim, join(directory, "mutex.lock")].filter(existsSync)).toEqual([]);
});

test("a process that joins while the lock is being passed on gets its turn before later waiters", async () => {
  const directory = scratch();
  const order = [];
  const take = async (lock, unit) => {
    const held = await lock.acquire(purpose(unit), never);
    order.push(unit);
    return held;
  };
  const mine = await open(directory);
  const [first, second] = [take(mine, "first/0"), take(mine, "second/0")];
  (await first).release();
  const theirs = await open(directory);
  const rest = [take(theirs, "third/0"), take(mine, "fourth/0")];
  await Promise.all([second, ...rest].map(async (held) => (await held).release()));
  expect(order).toEqual(["first/0", "second/0", "third/0", "fourth/0"]);
});

test("a claim that has been deleted with the lock's directory is not passed on", async () => {
  const directory = join(scratch(), "lock");
  const lock = await open(directory);
  const first = await lock.acquire(purpose("first/0"), never);
  const second = lock.acquire(purpose("second/0"), never);
  rmSync(directory, { recursive: true });
  first.release();
  await expect(second).rejects.toThrow(`cannot use the lock in ${directory}`);
  (await lock.acquire(purpose("third/0"), never)).release();
});

test("a process that has only inherited an orphan's pid is left alone", async () => {
  const { pid } = sleeper();
  await endOrphans({ contextId: "gone", leader: { pid, started: "another time" } });
  expect(isRunning(pid)).toBe(true);
  await endOrphans({ contextId: "gone", leader: describeProcess(pid) });
  expect(isRunning(pid)).toBe(false);
});

test("an orphan whose pid was never recorded is found by its context", async () => {
  const contextId = `orphan-${process.pid}`;
  const [orphan, workload] = [
    sleeper({ JUJU_CONTEXT_ID: contextId }),
    sleeper({ JUJU_CONTEXT_ID: `${contextId}-earlier` }),
  ];
  await once(workload, "spawn");
  await endOrphans({ contextId });
  expect([isRunning(orphan.pid), isRunning(workload.pid)]).toEqual([false, true]);
});
