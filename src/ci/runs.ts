/**
 * The folder of one run, which the runner and the butler write and the reports read.
 *
 *     NAME.out          the output of a test that passed
 *     NAME.out.FAILED   that of one that did not
 *     results.yaml      a record for each
 *     revision.json     the commit, if the butler made the run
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
import { compareNames } from "../model/names.ts";
import { attempt, replaceFile } from "./files.ts";
import type { StandardCode } from "./records/record.ts";
import { recordYaml } from "./records/yaml.ts";

export const RECORDS_FILE = "results.yaml";
const REVISION_FILE = "revision.json";

export interface Run {
  readonly name: string;
  readonly path: string;
  /** By the name of the test. */
  readonly outputs: ReadonlyMap<string, Output>;
  readonly hasRecords: boolean;
}

export interface Output {
  readonly file: string;
  readonly failed: boolean;
}

export interface Revision {
  readonly commit: string;
  readonly subject: string;
}

export interface Result {
  readonly test: string;
  readonly status: StandardCode;
  readonly started: number;
  readonly durationMs: number;
}

/** Makes the file `draft` a test's output, in place of any earlier one, and gives its new path. */
export function fileResult(
  run: string,
  draft: string,
  { test, status, started, durationMs }: Result,
): string {
  const [passed, failed] = [join(run, `${test}.out`), join(run, `${test}.out.FAILED`)];
  const [output, stale] = status === "P" ? [passed, failed] : [failed, passed];
  const seconds = Math.round(durationMs) / 1000;
  const record = { build: basename(resolve(run)), machine: hostname(), test, status, seconds, started };
  attempt(`write in ${run}`, () => {
    renameSync(draft, output);
    rmSync(stale, { force: true });
    appendFileSync(join(run, RECORDS_FILE), recordYaml(record));
  });
  return output;
}

export function readRun(path: string): Run {
  const files = attempt(`read ${path}`, () => readdirSync(path, { withFileTypes: true }))
    .filter((entry) => !entry.isDirectory())
    .map((entry) => entry.name);
  const outputs = new Map<string, Output>();
  for (const file of files) {
    const [, test, mark] = /^([^.].*)\.out(\.FAILED)?$/s.exec(file) ?? [];
    // Should a test have both files, its failure is not hidden.
    if (test && !outputs.get(test)?.failed) outputs.set(test, { file, failed: mark !== undefined });
  }
  return { name: basename(resolve(path)), path, outputs, hasRecords: files.includes(RECORDS_FILE) };
}

export function hasResults(run: Run): boolean {
  return run.outputs.size > 0 || run.hasRecords;
}

/** The runs in a waterfall folder, in natural order: the folders that hold results or have a number. */
export function readRuns(directory: string): Run[] {
  return attempt(`read ${directory}`, () => readdirSync(directory))
    .filter((name) => !name.startsWith(".") && isFolderOfItsOwn(join(directory, name)))
    .sort(compareNames)
    .flatMap((name) => {
      const isNumbered = /^\d+$/.test(name);
      try {
        const run = readRun(join(directory, name));
        return isNumbered || hasResults(run) ? [run] : [];
      } catch (error) {
        // Such as lost+found.
        if (!isNumbered) return [];
        throw error;
      }
    });
}

/** A link such as `latest`, to a run beside it, is not another run. */
function isFolderOfItsOwn(path: string): boolean {
  try {
    const real = realpathSync(path);
    const isAlias = basename(real) !== basename(path) && dirname(real) === realpathSync(dirname(path));
    return statSync(real).isDirectory() && !isAlias;
  } catch {
    return false;
  }
}

export function writeRevision(run: string, revision: Revision): void {
  replaceFile(join(run, REVISION_FILE), `${JSON.stringify(revision)}\n`);
}

export function readRevision(run: Run): Revision | undefined {
  try {
    const { commit, subject } = JSON.parse(readFileSync(join(run.path, REVISION_FILE), "utf8"));
    return typeof commit === "string" && typeof subject === "string" ? { commit, subject } : undefined;
  } catch {
    // The butler did not write it, so it is a stray file like any other.
    return undefined;
  }
}
