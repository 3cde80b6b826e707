import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { describeProcess, endProcesses, signalProcess } from "../../src/base/process/processes.ts";

/** Starts a process whose parent is a shell, which reaps it even while this one is busy. */
async function sleeper() {
  const shell = spawn("sh", ["-c", "sleep 1000 & echo $!; wait"], {
    detached: true,
    stdio: ["ignore", "pipe", "ignore"],
  });
  const exited = once(shell, "exit");
  onTestFinished(async () => {
    if (shell.exitCode === null) signalProcess(-shell.pid, "SIGKILL");
    await exited;
  });
  return Number((await once(shell.stdout, "data"))[0]);
}

test.each([
  ["SIGKILL", 0],
  ["SIGTERM", 200],
])(
  "a process that goes just before its %s is no survivor, and what it leaves is ended",
  async (_, graceMs) => {
    const [first, next] = [await sleeper(), await sleeper()];
    const choose = (all) => {
      if (!existsSync(`/proc/${first}`)) return all.filter(({ pid }) => pid === next);
      process.kill(first, "SIGKILL");
      while (existsSync(`/proc/${first}`));
      return all.filter(({ pid }) => pid === first);
    };
    expect(await endProcesses(choose, graceMs)).toEqual([]);
    expect(describeProcess(next)).toBeUndefined();
  },
);
