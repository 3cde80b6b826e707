/** Runs a directory of tests, each in a sandbox of its own. */
import { execFile } from "node:child_process";
import { setMaxListeners } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { homeFrom } from "../api/home.ts";
import { compareNames } from "../model/names.ts";
import { Refusal } from "../values/refusal.ts";
import { attempt } from "./files.ts";
import { readRecords } from "./records/read.ts";
import { STANDARD_OUTCOMES, type StandardCode } from "./records/record.ts";
import { fileResult, type Result } from "./runs.ts";
import { type Ending, endingText, Sandbox, succeeded } from "./sandbox.ts";
import { Transcript } from "./transcript.ts";

/** Bounds each command that looks at a test's model, or takes it down. */
const PATIENCE_MS = 40_000;

const DIAGNOSTICS = [
  ["status", "--relations"],
  ["debug-log", "--replay", "--no-tail"],
];

export interface TestPlan {
  readonly directory: string;
  readonly out: string;
  readonly jobs: number;
  readonly timeoutMs: number;
  /** Earlier results, in any form that the matrix reads. */
  readonly history: string | undefined;
  /** The program to put on the tests' PATH. */
  readonly charmer: string;
  /** Ends the tests that are running, and starts no more. */
  readonly signal: AbortSignal;
  readonly onResult: (result: TestResult) => void;
}

export interface TestResult extends Result {
  readonly ending: string;
  readonly output: string;
}

/** Gives the results in the order in which they came, once nothing that the tests started is left. */
export async function runTests(plan: TestPlan): Promise<TestResult[]> {
  const queue = findTests(plan.directory);
  attempt(`create ${plan.out}`, () => mkdirSync(plan.out, { recursive: true }));
  if (plan.history !== undefined) {
    const failures = countFailures(plan.history);
    queue.sort((a, b) => (failures.get(b) ?? 0) - (failures.get(a) ?? 0));
  }

  const results: TestResult[] = [];
  const work = async (): Promise<void> => {
    for (let test = queue.shift(); test && !plan.signal.aborted; test = queue.shift()) {
      const result = await runTest(test, plan);
      results.push(result);
      plan.onResult(result);
    }
  };
  setMaxListeners(0, plan.signal);
  const workers = await Promise.allSettled(Array.from({ length: Math.min(plan.jobs, queue.length) }, work));
  for (const worker of workers) if (worker.status === "rejected") throw worker.reason;
  return results;
}

/** Helpers that are not executable, hidden files and editors' backups are not tests. */
function findTests(directory: string): string[] {
  const tests = attempt(`read the tests in ${directory}`, () =>
    readdirSync(directory).filter((name) => {
      if (name.startsWith(".") || name.endsWith("~")) return false;
      const stats = statSync(join(directory, name), { throwIfNoEntry: false });
      // A link to nothing is run, so that it fails and is noticed.
      return !stats || (stats.isFile() && (stats.mode & 0o111) !== 0);
    }),
  );
  if (tests.length === 0)
    throw new Refusal(`there are no tests in ${directory}; a test is a file made executable with chmod +x`);
  return tests.sort(compareNames);
}

function countFailures(history: string): Map<string, number> {
  const failures = new Map<string, number>();
  for (const { test, status } of readRecords(history)) {
    if (STANDARD_OUTCOMES.get(status) === "fail") failures.set(test, (failures.get(test) ?? 0) + 1);
  }
  return failures;
}

async function runTest(test: string, plan: TestPlan): Promise<TestResult> {
  const { directory, out, timeoutMs, signal } = plan;
  const scratch = attempt(`write in ${tmpdir()}`, () => mkdtempSync(resolve(tmpdir(), "charmer-run-")));
  const sandbox = await Sandbox.open(scratch, plan.charmer);
  try {
    const transcript = new Transcript(join(out, `${test}.running`));
    const [started, clock] = [Date.now(), performance.now()];
    const ending = await sandbox.run({ program: resolve(directory, test), transcript, timeoutMs, signal });
    const result = { test, status: statusOf(ending), started, durationMs: performance.now() - clock };
    if (!succeeded(ending)) await appendDiagnostics(sandbox, transcript, ending);
    transcript.close();
    return { ...result, ending: endingText(ending), output: fileResult(out, transcript.path, result) };
  } finally {
    await removeApplications(sandbox);
    await sandbox.close();
  }
}

function statusOf(ending: Ending): StandardCode {
  if (ending.kind === "interrupted") return "A";
  if (ending.kind === "killed" || ending.kind === "timed-out") return "K";
  return succeeded(ending) ? "P" : "F";
}

function hasModel(sandbox: Sandbox): boolean {
  return existsSync(homeFrom(sandbox.env).root);
}

async function appendDiagnostics(sandbox: Sandbox, transcript: Transcript, ending: Ending): Promise<void> {
  transcript.heading(`FAILED: ${endingText(ending)}`);
  if (!hasModel(sandbox)) return transcript.write("There is no status or log: the test made no model.\n");
  for (const args of DIAGNOSTICS) {
    transcript.heading(`charmer ${args.join(" ")}`);
    const env = { NO_COLOR: "1" };
    const outcome = await sandbox.run({ program: "charmer", args, env, transcript, timeoutMs: PATIENCE_MS });
    if (!succeeded(outcome)) transcript.write(`(${endingText(outcome)})\n`);
  }
}

/** Lets stop hooks undo what killing processes cannot, such as a system service. */
async function removeApplications(sandbox: Sandbox): Promise<void> {
  if (!hasModel(sandbox)) return;
  const charmer = (...args: string[]): Promise<{ stdout: string }> =>
    promisify(execFile)("charmer", args, { env: sandbox.env, timeout: PATIENCE_MS, maxBuffer: Infinity });
  try {
    const names = Object.keys(JSON.parse((await charmer("status", "--format", "json")).stdout).applications);
    if (names.length > 0) await charmer("remove-application", "--force", "--wait", ...names);
  } catch {
    // The test may have wrecked its home. Its processes are ended all the same.
  }
}
