/** This file draws a folder of runs as an HTML page, with a row for each run. */
import { realpathSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { compareNames } from "../../base/names.ts";
import type { Warn } from "../records/report-files.ts";
import {
  hasResults,
  type Revision,
  type Run,
  readRevision,
  readRun,
  readRuns,
} from "../runner/run-folder.ts";
import { failedTests, type RunSummary, summariseRun } from "../runner/run-summary.ts";
import { compilePage } from "./compile-page.ts";
import template from "./waterfall.hbs";

const render = compilePage(template);

const CELL_STYLES = {
  pass: { cssClass: "ok", label: "ok" },
  fail: { cssClass: "failed", label: "FAILED" },
  none: { cssClass: "skipped", label: "skipped" },
} as const;

export interface WaterfallRow {
  readonly name: string;
  readonly revision: Revision | undefined;
  readonly summary: RunSummary;
}

export function waterfallRow(run: Run, warn: Warn): WaterfallRow {
  return { name: run.name, revision: readRevision(run, warn), summary: summariseRun(run, warn) };
}

/** Reads the folder of runs that a user named, and says so if it is not one. */
export function readWaterfall(directory: string, warn: Warn): WaterfallRow[] {
  const runs = readRuns(directory, warn);
  if (runs.length === 0) {
    if (hasResults(readRun(directory, warn)))
      throw new Refusal(`${directory} holds the results of one run; name the folder that holds the runs`);
    warn(`there are no runs in ${directory}`);
  }
  return runs.map((run) => waterfallRow(run, warn));
}

/** Draws the runs that lie in `directory`. The page's links work when the page lies in `pageDirectory`. */
export function waterfallPage(
  runs: readonly WaterfallRow[],
  directory: string,
  pageDirectory: string,
): string {
  const tests = [...new Set(runs.flatMap(({ summary }) => [...summary.keys()]))].sort(compareNames);
  // Either path may lead through a link, and the shorter way is the likelier to survive a copy.
  const [typed, real] = [
    relative(pageDirectory, directory),
    relative(pageDirectory, realpathSync(directory)),
  ];
  const base = real.split(sep).length < typed.split(sep).length ? real : typed;

  const rows = runs.map(({ name, revision, summary }) => ({
    name,
    revision: revision && { ...revision, short: revision.commit.slice(0, 7) },
    total: [...summary.values()].filter(({ outcome }) => outcome !== "none").length,
    failures: failedTests(summary).length,
    cells: tests.map((test) => {
      const result = summary.get(test);
      return result ? { ...CELL_STYLES[result.outcome], href: urlOf(join(base, name, result.file)) } : false;
    }),
  }));
  return render({ tests, rows, latest: rows.at(-1) });
}

function urlOf(path: string): string {
  return path.split(sep).map(encodeURIComponent).join("/");
}
