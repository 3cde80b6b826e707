/** The runner runs a directory of tests, each in a sandbox of its own. */

import { execFile } from "node:child_process";
import { setMaxListeners } from "node:events";
import { existsSync, mkdirSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { causeOf } from "../../base/errors.ts";
import { allEnded } from "../../base/files/in-parallel.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import { homeFrom } from "../../base/home.ts";
import { keepThreadPoolAwake } from "../../base/process/thread-pool.ts";
import { orRefuse } from "../files.ts";
import { readRecords, readRunnerRecords } from "../records/read-records.ts";
import { outcomeOfStatus, type SourcedRecord, type StandardCode } from "../records/record.ts";
import type { Warn } from "../records/report-files.ts";
import { announceWait, type OnWait } from "../waits.ts";
import { type FoundTests, findTests } from "./find-tests.ts";
import { OutputFile } from "./output-file.ts";
import { type FinishedTest, saveResult } from "./run-folder.ts";
import { type ProgramEnd, programEndText, Sandbox, succeeded } from "./sandbox.ts";
import { type RunningTest, startWatchdog } from "./watchdog.ts";

/** Each command that looks at a test's model, or takes it down, may take this long. */
const COMMAND_TIMEOUT_MS = 40_000;

const DIAGNOSTICS = [
  ["status", "--relations"],
  ["debug-log", "--replay", "--no-tail"],
];

interface RunnerOptions {
  readonly directory: string;
  readonly out: string;
  readonly jobs: number;
  readonly timeoutMs: number;
  /** This names earlier results in any form that the matrix reads. `true` stands for the runs beside `out`. */
  readonly history: string | true | undefined;
  /** Each test's models have machines of this kind, if it is given. */
  readonly machineKind?: string | undefined;
  /** This program is put on the tests' PATH as `charmer`. */
  readonly charmer: string;
  /** This signal ends the tests that are running, and no more are started. */
  readonly signal: AbortSignal;
  readonly onResult: (result: TestResult) => void;
  readonly onWarning: Warn;
  readonly onWait: OnWait;
}

export interface TestResult extends FinishedTest {
  readonly ending: string;
  readonly output: string;
}

/** Gives the results in the order in which they came, once nothing that the tests started is left. */
export async function runTests(options: RunnerOptions): Promise<TestResult[]> {
  const found = findTests(options.directory, options.onWarning);
  const queue = [...found.names];
  orRefuse(`create ${options.out}`, () => mkdirSync(options.out, { recursive: true }));
  if (options.history !== undefined) {
    const failures = countFailures(
      options.history === true
        ? readRunnerRecords(dirname(resolve(options.out)))
        : readRecords(options.history, options.onWarning),
    );
    queue.sort((a, b) => (failures.get(b) ?? 0) - (failures.get(a) ?? 0));
  }

  const results: TestResult[] = [];
  const work = async (): Promise<void> => {
    for (let test = queue.shift(); test && !options.signal.aborted; test = queue.shift()) {
      const result = await runTest(test, found, options);
      results.push(result);
      options.onResult(result);
    }
  };
  setMaxListeners(0, options.signal);
  await allEnded(Array.from({ length: Math.min(options.jobs, queue.length) }, work));
  return results;
}

function countFailures(history: readonly SourcedRecord[]): Map<string, number> {
  const failures = new Map<string, number>();
  for (const { test, status } of history) {
    if (outcomeOfStatus(status) === "fail") failures.set(test, (failures.get(test) ?? 0) + 1);
  }
  return failures;
}

async function runTest(test: string, found: FoundTests, options: RunnerOptions): Promise<TestResult> {
  const scratch = orRefuse(`write in ${tmpdir()}`, () => mkdtempSync(resolve(tmpdir(), "charmer-run-")));
  const stopWatchdog = await startWatchdog({
    sandbox: scratch,
    out: resolve(options.out),
    test,
    started: Date.now(),
  });
  try {
    const sandbox = await Sandbox.open(scratch, options.charmer).catch(async (error) => {
      await removeTree(scratch);
      throw error;
    });
    try {
      for (const command of options.machineKind ? ["model-defaults", "model-config"] : [])
        await charmerOutput(sandbox, command, `machine-kind=${options.machineKind}`);
      return await runInSandbox(sandbox, test, found, options);
    } finally {
      const warn: Warn = (message) => options.onWarning(`${test}: ${message}`);
      await announceWait(`the clean-up after ${test}`, options.onWait, cleanUp(sandbox, warn));
    }
  } finally {
    await stopWatchdog();
  }
}

async function runInSandbox(
  sandbox: Sandbox,
  test: string,
  { directory, cwd }: FoundTests,
  options: RunnerOptions,
): Promise<TestResult> {
  const { out, timeoutMs, signal, onWait } = options;
  const outputFile = new OutputFile(runningFile(out, test));
  const [started, clock] = [Date.now(), performance.now()];
  const running = sandbox.run({ program: resolve(directory, test), cwd, outputFile, timeoutMs, signal });
  const ending = await announceWait(`${test}, whose output is in ${outputFile.path}`, onWait, running);
  const result = { test, status: statusOf(ending), started, durationMs: performance.now() - clock };
  if (!succeeded(ending))
    await announceWait(
      `the status and log of ${test}`,
      onWait,
      appendDiagnostics(sandbox, outputFile, ending),
    );
  outputFile.close();
  return { ...result, ending: programEndText(ending), output: saveResult(out, outputFile.path, result) };
}

function runningFile(out: string, test: string): string {
  return join(out, `${test}.running`);
}

/** The watchdog calls this to end a test whose runner was killed, and to record the test as aborted. */
export async function cleanUpAfterKilledRunner({
  out,
  test,
  started,
  ...running
}: RunningTest): Promise<void> {
  keepThreadPoolAwake();
  const sandbox = Sandbox.adopt(running.sandbox);
  try {
    await sandbox.endProcesses();
    if (!existsSync(runningFile(out, test))) return;
    const outputFile = new OutputFile(runningFile(out, test), "a");
    outputFile.heading("FAILED: charmer test was killed");
    outputFile.close();
    saveResult(out, outputFile.path, { test, status: "A", started, durationMs: Date.now() - started });
  } finally {
    await cleanUp(sandbox, console.error);
  }
}

function statusOf(ending: ProgramEnd): StandardCode {
  if (ending.kind === "interrupted") return "A";
  if (ending.kind === "killed" || ending.kind === "timed-out") return "K";
  return succeeded(ending) ? "P" : "F";
}

function hasModel(sandbox: Sandbox): boolean {
  return existsSync(homeFrom(sandbox.env).root);
}

async function appendDiagnostics(
  sandbox: Sandbox,
  outputFile: OutputFile,
  ending: ProgramEnd,
): Promise<void> {
  outputFile.heading(`FAILED: ${programEndText(ending)}`);
  if (!hasModel(sandbox)) return outputFile.write("There is no status or log: the test made no model.\n");
  for (const args of DIAGNOSTICS) {
    outputFile.heading(`charmer ${args.join(" ")}`);
    const env = { NO_COLOR: "1" };
    const outcome = await sandbox.run({
      program: "charmer",
      args,
      env,
      outputFile,
      timeoutMs: COMMAND_TIMEOUT_MS,
    });
    if (!succeeded(outcome)) outputFile.write(`(${programEndText(outcome)})\n`);
  }
}

async function cleanUp(sandbox: Sandbox, warn: Warn): Promise<void> {
  await removeApplications(sandbox).catch((error) =>
    warn(`its stop hooks may not have run: ${causeOf(error)}`),
  );
  await sandbox.close();
}

/** Removal lets stop hooks undo what killing processes cannot, such as a system service. */
async function removeApplications(sandbox: Sandbox): Promise<void> {
  if (!hasModel(sandbox)) return;
  const { models }: { models: { "short-name": string }[] } = JSON.parse(
    await charmerOutput(sandbox, "models", "--format", "json"),
  );
  for (const { "short-name": model } of models) {
    const status = JSON.parse(await charmerOutput(sandbox, "status", "-m", model, "--format", "json"));
    const names = Object.keys(status.applications);
    if (names.length > 0)
      await charmerOutput(sandbox, "remove-application", "-m", model, "--force", "--wait", ...names);
  }
}

function charmerOutput({ env }: Sandbox, ...args: string[]): Promise<string> {
  const options = { env, timeout: COMMAND_TIMEOUT_MS, killSignal: "SIGKILL", maxBuffer: Infinity } as const;
  return new Promise((resolve, reject) => {
    execFile("charmer", args, options, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      const reported = /^ERROR (.*)/m.exec(stderr)?.[1] ?? causeOf(error);
      reject(
        new Error(
          `charmer ${args[0]}: ${error.killed ? `timed out after ${COMMAND_TIMEOUT_MS / 1000}s` : reported}`,
        ),
      );
    });
  });
}
