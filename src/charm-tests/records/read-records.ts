/** This file turns the files and folders that a user names into records. */
import { existsSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { orRefuse } from "../files.ts";
import { hasRevision, RECORDS_FILE, type Run, readRun, readRuns } from "../runner/run-folder.ts";
import { type SourcedRecord, STANDARD_OUTCOMES, UNKNOWN_MACHINE } from "./record.ts";
import { readReport, type Warn } from "./report-files.ts";

/** Reads a report, a folder of reports, the folder of one run, or a folder of runs. */
export function readRecords(path: string, warn: Warn): SourcedRecord[] {
  if (!orRefuse(`read ${path}`, () => statSync(path)).isDirectory()) return readReport(path);
  // A butler's checkout still holds the reports that its latest run has copies of.
  if (existsSync(join(path, "butler.json"))) return readRecords(join(path, "waterfall"), warn);

  const folder = readRun(path, warn);
  const runs = hasRevision(folder) ? [] : readRuns(path, warn);
  if (!runs.some((run) => run.outputs.size > 0 || run.hasRecords)) {
    const linked = runs.flatMap(({ reports }) => reports);
    return runRecords({ ...folder, reports: [...new Set([...folder.reports, ...linked])] });
  }
  const besideRuns = folder.reports.filter((file) => file === join(path, basename(file)));
  const ownRecords = folder.hasRecords ? [join(path, RECORDS_FILE)] : [];
  return [...runs.flatMap(runRecords), ...[...ownRecords, ...besideRuns].flatMap(readReport)];
}

/** Reads only what `charmer test` wrote in the runs of a folder, which may also hold anything else. */
export function readRunnerRecords(directory: string): SourcedRecord[] {
  // A neighbour that cannot be read is most likely no run at all, so it gets no warning.
  return readRuns(directory, () => {}, { withReports: false }).flatMap(runnerRecords);
}

function runRecords(run: Run): SourcedRecord[] {
  const isButlers = run.reports.length > 0 && hasRevision(run);
  const reported = run.reports.flatMap(readReport).map((record) => {
    const namesNoBuild = record.build === record.file || record.build === dirname(record.file);
    return isButlers || (namesNoBuild && run.outputs.size > 0) ? { ...record, build: run.name } : record;
  });
  return [...runnerRecords(run), ...reported];
}

/** Gives what `charmer test` wrote, with the folder's name as the build. An output with no record gets one. */
function runnerRecords({ name: build, path, outputs, hasRecords }: Run): SourcedRecord[] {
  const written = hasRecords ? readReport(join(path, RECORDS_FILE)) : [];
  // A file that gathers several builds has only the name in common with the runner's.
  if (outputs.size === 0 && written.some((record) => record.build !== written[0]?.build)) return written;

  const recorded = new Set(written.map((record) => record.test));
  const machine = written[0]?.machine ?? UNKNOWN_MACHINE;
  const implied = Array.from(outputs, ([test, { file, failed }]) => ({
    machine,
    test: test.trim(),
    status: failed ? "F" : "P",
    seconds: undefined,
    started: undefined,
    file: join(path, file),
  })).filter(({ test }) => !recorded.has(test));
  return [...written, ...implied].map((record) => ({
    ...record,
    build,
    outcome: STANDARD_OUTCOMES.get(record.status),
  }));
}
