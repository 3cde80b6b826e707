/** This file defines `waterfall` and `matrix`, the commands that draw charms' test results. */

import { readlinkSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { type Command, Option } from "commander";
import { causeOf, Refusal, UsageError } from "../../../base/errors.ts";
import type { Matrix } from "../../../charm-tests/matrix/matrix.ts";
import {
  KEEP_POLICIES,
  type KeepPolicy,
  REPEAT_ACTIONS,
  type RepeatAction,
} from "../../../charm-tests/matrix/repeat-policies.ts";
import type { SourcedRecord } from "../../../charm-tests/records/record.ts";
import { defineCommand, formatOption, isDataFormat } from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { printable } from "../../output/printable.ts";
import { write } from "../../output/streams.ts";
import { counted, print, table, warn } from "../../output/terminal.ts";
import { loadCharmTests } from "./load-charm-tests.ts";
import { warnOnce } from "./test-messages.ts";

interface MatrixFlags {
  readonly output?: string;
  readonly config?: string;
  readonly repeats: RepeatAction;
  readonly keep: KeepPolicy;
  readonly format: string;
  readonly order?: boolean;
}

export function addReportCommands(program: Command): void {
  defineCommand(program, "waterfall", "Draw a folder of test runs as a page, with a row for each run", [
    "waterfall runs > waterfall.html",
  ])
    .argument("<directory>", "holds one folder for each run")
    .action((directory: string) => {
      const { readWaterfall, waterfallPage } = loadCharmTests();
      write("stdout", waterfallPage(readWaterfall(directory, warnOnce), directory, stdoutDirectory()));
    });

  defineCommand(
    program,
    "matrix",
    "Draw tests against builds for each platform, and find the intermittent ones",
    ["matrix runs -o report.html", "matrix results.yaml 341/junit.xml --config matrix.yaml --format json"],
  )
    .argument("<file...>", "YAML records, JUnit XML, or folders of those or of runs")
    .option("-o, --output <file>", "write the page to this file")
    .option(
      "--config <file>",
      "a YAML file that gives the platforms, the states, the colours and the policies for repeats",
    )
    .addOption(
      new Option("--repeats <action>", "what to do about a second result for a test, platform and build")
        .choices(REPEAT_ACTIONS)
        .default("count"),
    )
    .addOption(
      new Option("--keep <result>", "which of such results to keep").choices(KEEP_POLICIES).default("last"),
    )
    .addOption(formatOption("tabular"))
    .addOption(new Option("--order", "print only the tests' names, by most failures").conflicts("format"))
    .action(matrix);
}

/**
 * Gives the directory that the page's links start from. It is that of the file to which stdout is redirected,
 * or else the current one.
 */
function stdoutDirectory(): string {
  try {
    const file = readlinkSync("/proc/self/fd/1");
    return statSync(file).isFile() ? dirname(file) : ".";
  } catch {
    return ".";
  }
}

async function matrix(files: string[], flags: MatrixFlags, command: Command): Promise<void> {
  const charmTests = loadCharmTests();
  const { output, format } = flags;
  if (output !== undefined) refuseToOverwrite(output, [...files, flags.config]);
  const config = flags.config === undefined ? charmTests.DEFAULT_CONFIG : charmTests.readConfig(flags.config);
  const wasTyped = (flag: string): boolean => command.getOptionValueSource(flag) !== "default";
  const repeats = wasTyped("repeats") ? flags.repeats : (config.repeats ?? flags.repeats);
  const keep = wasTyped("keep") ? flags.keep : (config.keep ?? flags.keep);
  const result = charmTests.buildMatrix(readAll(files), config, keep);
  reportRepeats(result, repeats, keep);

  if (output !== undefined) writePage(output, charmTests.matrixPage(result));
  const { builds, platforms, tests } = result;
  if (flags.order) {
    print(tests.map(({ name }) => printable(name)).join("\n"));
  } else if (isDataFormat(format)) {
    const classes = tests.map(({ name, kind, failures, runs }) => ({ name, ...kind, failures, runs }));
    await printData({ builds, platforms, tests: classes }, format);
  } else if (output === undefined || wasTyped("format")) {
    const number = (count: number): { text: string; right: true } => ({ text: `${count}`, right: true });
    const rows = tests.map((test) => [
      test.name,
      number(test.failures),
      number(test.runs),
      charmTests.classText(test.kind),
    ]);
    print(table(["Test", "Failures", "Runs", "Class"], rows));
  }
}

function readAll(files: readonly string[]): SourcedRecord[] {
  const { readRecords } = loadCharmTests();
  const records = files.map((file) => readRecords(file, warnOnce));
  const empty = files.filter((_, index) => records[index]?.length === 0);
  const message = `there are no test results in ${empty.join(", ")}`;
  if (empty.length === files.length) throw new Refusal(message);
  if (empty.length > 0) warn(message);
  return records.flat();
}

function reportRepeats({ repeats }: Matrix, action: RepeatAction, keep: KeepPolicy): void {
  const { repeatText } = loadCharmTests();
  const [first] = repeats;
  if (!first) return;
  switch (action) {
    case "exit":
      throw new Refusal(repeatText(first));
    case "warn":
      for (const repeat of repeats) warn(repeatText(repeat));
      return;
    case "count":
      warn(
        `${counted(repeats.length, "repeated result")}, decided by --keep ${keep}; list with --repeats warn`,
      );
  }
}

/**
 * Refuses to write the page over results or an input. `-o *.yaml` is an easy slip, and results cannot be made again.
 */
function refuseToOverwrite(output: string, inputs: readonly (string | undefined)[]): void {
  if (/\.(ya?ml|xml)$/i.test(output) || inputs.includes(output))
    throw new UsageError(`the page is HTML and must not take the place of ${output}; try: -o report.html`);
}

function writePage(path: string, page: string): void {
  try {
    writeFileSync(path, page);
  } catch (error) {
    throw new Refusal(`cannot write ${path}: ${causeOf(error)}`);
  }
}
