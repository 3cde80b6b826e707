// Under `npm run coverage`, vitest runs this before each test file. It makes the processes that the tests start
// write down what they ran.
import { readdirSync, readFileSync } from "node:fs";
import { constants } from "node:os";
import { afterAll, inject } from "vitest";

const PATIENCE_MS = 5000;
const directory = inject("coverageDirectory");
const kill = process.kill;

// Node passes this variable to every child, even to one that is given an environment of its own.
process.env.NODE_V8_COVERAGE = directory;

// Tests end their daemons with SIGKILL, which would lose all that those had counted.
process.kill = (pid, signal) => {
  if (signal === "SIGKILL" && canReport(pid)) askForReport(pid);
  return kill.call(process, pid, signal);
};
afterAll(() => {
  process.kill = kill;
});

/** A program of charmer's catches SIGUSR2 while it is counting, and answers unless it is stopped or dead. */
function canReport(pid) {
  try {
    const status = readFileSync(`/proc/${pid}/status`, "utf8");
    const caught = BigInt(`0x${/^SigCgt:\s*(\w+)/m.exec(status)[1]}`);
    const catches = ((caught >> BigInt(constants.signals.SIGUSR2 - 1)) & 1n) === 1n;
    const isCharmer = /\/(?:charmer|daemon\.cjs)\0/.test(readFileSync(`/proc/${pid}/cmdline`, "utf8"));
    return catches && isCharmer && /^State:\s*[RSD]/m.test(status);
  } catch {
    return false;
  }
}

/** This blocks, because process.kill does not return a promise. */
function askForReport(pid) {
  const isWhole = (file) => readFileSync(`${directory}/${file}`, "latin1").endsWith("}");
  const hasReported = () =>
    readdirSync(directory).some((file) => file.startsWith(`coverage-${pid}-`) && isWhole(file));
  const deadline = performance.now() + PATIENCE_MS;
  try {
    kill.call(process, pid, "SIGUSR2");
    while (!hasReported() && canReport(pid) && performance.now() < deadline)
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  } catch (error) {
    // The process has ended by itself, or its report has been counted and removed.
    if (error.code !== "ESRCH" && error.code !== "ENOENT") throw error;
  }
}
