/** This file defines `test` and `butler`, the commands that run charms' tests. */

import { mkdtempSync, readdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { causeOf, Refusal, UsageError } from "../../../base/errors.ts";
import { removeTree } from "../../../base/files/remove-tree.ts";
import type { Revision } from "../../../charm-tests/runner/run-folder.ts";
import type { TestResult } from "../../../charm-tests/runner/runner.ts";
import { defineCommand, duration, positiveNumber } from "../../flags/define-command.ts";
import { printable } from "../../output/printable.ts";
import { colours, counted, print, printInfo, shortened } from "../../output/terminal.ts";
import { durationText } from "../../output/times.ts";
import { loadCharmTests } from "./load-charm-tests.ts";
import { tellOfWait, warnOnce } from "./test-messages.ts";

interface TestFlags {
  readonly out?: string;
  readonly jobs: number;
  readonly timeout: number;
  readonly history?: string | true;
  readonly machineKind?: string;
}

interface ButlerFlags {
  readonly repo?: string;
  readonly branch?: string;
  readonly since?: string;
  readonly command?: string;
  readonly timeout?: number;
}

export function addRunCommands(program: Command): void {
  defineCommand(program, "test", "Run a charm's tests, each in a throw-away home of its own", [
    "test",
    "test charms/kv --out runs/2 --jobs 4 --history",
  ])
    .argument("[directory]", "a charm, or a directory of tests", "tests")
    .addOption(
      new Option("--out <directory>", "where to keep the results; its name is the build number")
        .env("CHARMER_RUN_DIR")
        .argParser(nonEmpty),
    )
    .option("-j, --jobs <count>", "how many tests run at once", positiveNumber, 1)
    .addOption(
      new Option("--timeout <duration>", "how long each test may take; 0 for no limit")
        .argParser(duration)
        .default(600_000, "10m"),
    )
    .option(
      "--history [path]",
      "begin with the tests that failed most in these results, or in the runs beside --out",
    )
    .addOption(
      new Option("--machine-kind <kind>", "give the tests' models such machines").choices([
        "local",
        "podman",
        "lxd",
      ]),
    )
    .action(test);

  defineCommand(
    program,
    "butler",
    "Test every new revision of a git branch, and keep a waterfall of the results",
    ["butler build --repo https://example.com/kv.git --since v1.0", "butler build"],
  )
    .argument("<directory>", "where the butler keeps its settings, checkout and results", nonEmpty)
    .option("--repo <url|path>", "the repository; needed for the first run", nonEmpty)
    .option("--branch <name>", "the branch to follow; the repository's own by default", nonEmpty)
    .option("--since <revision>", "begin after this commit, and not with the first", nonEmpty)
    .option(
      "--command <command>",
      'the shell command that tests a checkout (default: "charmer test")',
      nonEmpty,
    )
    .option(
      "--timeout <duration>",
      "how long the command may take for a revision; 0 for no limit (default: 6h)",
      duration,
    )
    .action(butler);
}

/** Refuses an empty value, which is nearly always a shell variable that was not set. */
function nonEmpty(text: string): string {
  if (text.trim() === "") throw new InvalidArgumentError("it is empty");
  return text;
}

/**
 * Gives the path of this program, and a signal that aborts when the program is asked to stop, so that it can
 * clean up first.
 */
function runContext(consequence: string): { charmer: string; signal: AbortSignal } {
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(name, () => {
      printInfo("stopping; what is running will be cleaned up first");
      controller.abort(new Refusal(`interrupted by ${name}; ${consequence}`));
    });
  }
  return { charmer: join(__dirname, "../bin/charmer"), signal: controller.signal };
}

async function test(directory: string, flags: TestFlags): Promise<void> {
  if (flags.out !== undefined) return testInto(flags.out, directory, flags);
  if (flags.history === true)
    throw new UsageError("--history needs a path, or else --out, beside which it finds the earlier runs");
  // The results lie outside the charm, or a test that deploys the charm would deploy them too.
  const out = temporaryResultsDirectory();
  let isWorthKeeping = false;
  try {
    await testInto(out, directory, flags);
  } catch (error) {
    isWorthKeeping = readdirSync(out).length > 0;
    throw error;
  } finally {
    if (!isWorthKeeping) await removeTree(out);
  }
}

function temporaryResultsDirectory(): string {
  try {
    return mkdtempSync(resolve(tmpdir(), "charmer-results-"));
  } catch (error) {
    throw new Refusal(`cannot write in ${tmpdir()}: ${causeOf(error)}`);
  }
}

async function testInto(
  out: string,
  directory: string,
  { jobs, timeout, history, machineKind }: TestFlags,
): Promise<void> {
  const context = runContext(`the results so far are in ${out}`);
  const results = await loadCharmTests().runTests({
    ...context,
    directory,
    out,
    jobs,
    timeoutMs: timeout,
    history,
    machineKind,
    onResult: (result) => printInfo(resultLine(result)),
    onWarning: warnOnce,
    onWait: tellOfWait,
  });
  context.signal.throwIfAborted();
  const failed = results.filter(({ status }) => status !== "P");
  // A command exits 0 when the reader of its output has gone, but that must not pass for a run with no failure.
  if (failed[0])
    process.once("exit", () => {
      process.exitCode = 1;
    });
  print(`${results.length - failed.length} passed, ${failed.length} failed`);
  if (failed[0]) throw new Refusal(`${counted(failed.length, "test")} failed; see ${failed[0].output}`);
}

function resultLine({ test, status, durationMs, ending }: TestResult): string {
  const line = `${printable(test)} (${durationText(durationMs)})`;
  return status === "P" ? `ok      ${line}` : `${colours.red("FAILED")}  ${line}: ${ending}`;
}

async function butler(directory: string, { timeout, ...flags }: ButlerFlags): Promise<void> {
  const { tested, page } = await loadCharmTests().runButler({
    ...runContext("the next run goes on from the last finished revision"),
    ...flags,
    directory,
    timeoutMs: timeout === undefined ? undefined : Math.ceil(timeout),
    onWarning: warnOnce,
    onWait: tellOfWait,
    onRun: (name, revision, failed) => printInfo(runLine(name, revision, failed)),
  });
  print(
    printable(`${tested > 0 ? `tested ${counted(tested, "revision")}` : "no new revisions"}; see ${page}`),
  );
}

function runLine(name: string, { commit, subject }: Revision, failed: readonly string[]): string {
  const verdict = failed.length > 0 ? `${colours.red("FAILED")} ${printable(failed.join(", "))}` : "ok";
  return `${name} ${commit.slice(0, 7)} ${printable(shortened(subject, 50))}: ${verdict}`;
}
