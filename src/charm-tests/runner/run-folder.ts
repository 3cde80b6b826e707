/**
 * This file writes and reads the folder of one run, which holds these files:
 *
 * - `NAME.out` is the output of a test that passed, and `NAME.out.FAILED` is that of any other test.
 * - `results.yaml` has a record for each of those tests.
 * - `revision.json` names the commit, if the butler made the run.
 * - Other test runners' reports may lie at any depth.
 */
import {
  appendFileSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from "node:fs";
import { hostname } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { causeOf } from "../../base/errors.ts";
import { compareNames } from "../../base/names.ts";
import { decodeDocument } from "../../base/text.ts";
import { orRefuse, replaceFile } from "../files.ts";
import type { StandardCode } from "../records/record.ts";
import { findReports, mayHoldReports, type Warn, warnOfUnreadable } from "../records/report-files.ts";
import { recordYaml } from "../records/yaml.ts";

export const RECORDS_FILE = "results.yaml";
const REVISION_FILE = "revision.json";

export interface Run {
  readonly name: string;
  readonly path: string;
  /** The outputs are keyed by the name of their test. */
  readonly outputs: ReadonlyMap<string, TestOutput>;
  readonly hasRecords: boolean;
  /** These are the paths of the reports in the folder, apart from `results.yaml`. */
  readonly reports: readonly string[];
}

interface TestOutput {
  readonly file: string;
  readonly failed: boolean;
}

export interface Revision {
  readonly commit: string;
  readonly subject: string;
}

export interface FinishedTest {
  readonly test: string;
  readonly status: StandardCode;
  readonly started: number;
  readonly durationMs: number;
}

/** Makes the file `draft` a test's output, in place of any earlier one, and gives its new path. */
export function saveResult(
  run: string,
  draft: string,
  { test, status, started, durationMs }: FinishedTest,
): string {
  const [passed, failed] = [join(run, `${test}.out`), join(run, `${test}.out.FAILED`)];
  const [output, stale] = status === "P" ? [passed, failed] : [failed, passed];
  const seconds = Math.round(durationMs) / 1000;
  const record = { build: basename(resolve(run)), machine: hostname(), test, status, seconds, started };
  orRefuse(`write in ${run}`, () => {
    renameSync(draft, output);
    rmSync(stale, { force: true });
    appendFileSync(join(run, RECORDS_FILE), recordYaml(record));
  });
  return output;
}

export function readRun(path: string, warn: Warn, { withReports = true } = {}): Run {
  const files = orRefuse(`read ${path}`, () => readdirSync(path, { withFileTypes: true }))
    .filter((entry) => entry.isFile() || entry.isSymbolicLink())
    .map((entry) => entry.name);
  const outputs = new Map<string, TestOutput>();
  for (const file of files) {
    const [, test, mark] = /^([^.].*)\.out(\.FAILED)?$/s.exec(file) ?? [];
    // If a test has both a passed and a failed output, the failed one counts.
    if (test && !outputs.get(test)?.failed) outputs.set(test, { file, failed: mark !== undefined });
  }
  const found = withReports ? findReports(path, warn) : [];
  const reports = found.filter((file) => file !== join(path, RECORDS_FILE));
  return { name: basename(resolve(path)), path, outputs, hasRecords: files.includes(RECORDS_FILE), reports };
}

export function hasResults(run: Run): boolean {
  return run.outputs.size > 0 || run.hasRecords || run.reports.length > 0;
}

/**
 * Gives the runs in a folder, in natural order. A run is a subfolder that holds results or has a number for a
 * name.
 */
export function readRuns(directory: string, warn: Warn, { withReports = true } = {}): Run[] {
  return orRefuse(`read ${directory}`, () => readdirSync(directory))
    .filter((name) => mayHoldReports(name) && isDistinctFolder(join(directory, name), warn))
    .sort(compareNames)
    .flatMap((name) => {
      const isNumbered = /^\d+$/.test(name);
      try {
        const run = readRun(join(directory, name), warn, { withReports });
        return isNumbered || hasResults(run) ? [run] : [];
      } catch (error) {
        if (isNumbered) throw error;
        warnOfUnreadable(join(directory, name), causeOf(error).split(": ").at(-1) ?? "", warn);
        return [];
      }
    });
}

/** A link such as `latest`, to a run beside it, is not another run. */
function isDistinctFolder(path: string, warn: Warn): boolean {
  try {
    const real = realpathSync(path);
    const isAlias = basename(real) !== basename(path) && dirname(real) === realpathSync(dirname(path));
    return statSync(real).isDirectory() && !isAlias;
  } catch (error) {
    warnOfUnreadable(path, causeOf(error), warn);
    return false;
  }
}

export function writeRevision(run: string, revision: Revision): void {
  replaceFile(join(run, REVISION_FILE), `${JSON.stringify(revision)}\n`);
}

export function hasRevision(run: Run): boolean {
  // Reading a named pipe would wait for a writer.
  return statSync(join(run.path, REVISION_FILE), { throwIfNoEntry: false })?.isFile() ?? false;
}

/** A damaged file costs the run only its commit's label, so it gets a warning and stops nothing. */
export function readRevision(run: Run, warn: Warn): Revision | undefined {
  const file = join(run.path, REVISION_FILE);
  try {
    if (!hasRevision(run)) return undefined;
    const revision = JSON.parse(decodeDocument(readFileSync(file)));
    if (typeof revision?.commit === "string" && typeof revision.subject === "string")
      return { commit: revision.commit, subject: revision.subject };
    throw new Error("expected a commit and a subject");
  } catch (error) {
    warn(`${file} is passed over: ${causeOf(error)}`);
    return undefined;
  }
}
