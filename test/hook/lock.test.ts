import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync } from "node:fs";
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
