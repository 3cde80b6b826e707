/** This file gives one outcome for each test of a run, as the waterfall and the butler show it. */
import { join, relative } from "node:path";
import { causeOf } from "../../base/errors.ts";
import { type Outcome, outcomeOfStatus } from "../records/record.ts";
import { readReport, type Warn } from "../records/report-files.ts";
import { RECORDS_FILE, type Run } from "./run-folder.ts";

interface TestSummary {
  readonly outcome: Outcome;
  /** The file that tells more about the test is given relative to the run's folder. */
  readonly file: string;
}

/** The key is the name of the test. */
export type RunSummary = ReadonlyMap<string, TestSummary>;

const PRECEDENCE: Readonly<Record<Outcome, number>> = { none: 0, pass: 1, fail: 2 };

/** A test fails if any of its results does. A report that cannot be read appears as a test that failed. */
export function summariseRun({ path, outputs, hasRecords, reports }: Run, warn: Warn): RunSummary {
  const summary = new Map<string, TestSummary>();
  const add = (test: string, outcome: Outcome, file: string): void => {
    const earlier = summary.get(test);
    if (!earlier || PRECEDENCE[outcome] > PRECEDENCE[earlier.outcome]) summary.set(test, { outcome, file });
  };
  for (const [test, { file, failed }] of outputs) add(test, failed ? "fail" : "pass", file);
  // Where the runner left outputs, they are newer than the records of any earlier run into the same folder.
  const ownRecords = hasRecords && outputs.size === 0 ? [join(path, RECORDS_FILE)] : [];
  for (const report of [...ownRecords, ...reports]) {
    const file = relative(path, report);
    try {
      // A status that only a matrix's config could explain counts as a failure, so that somebody looks at it.
      for (const { test, status } of readReport(report)) add(test, outcomeOfStatus(status) ?? "fail", file);
    } catch (error) {
      warn(causeOf(error));
      add(file, "fail", file);
    }
  }
  return summary;
}

export function failedTests(summary: RunSummary): string[] {
  return [...summary].filter(([, { outcome }]) => outcome === "fail").map(([test]) => test);
}
