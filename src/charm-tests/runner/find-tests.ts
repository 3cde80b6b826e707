/** This file decides which files `charmer test` runs, and where they start. */
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { compareNames } from "../../base/names.ts";
import { orRefuse } from "../files.ts";
import type { Warn } from "../records/report-files.ts";

export interface FoundTests {
  readonly directory: string;
  readonly names: readonly string[];
  /** The tests start in this directory. */
  readonly cwd: string;
}

/** The path is a directory of tests, or a charm or bundle whose tests lie in `tests/` and start at its root. */
export function findTests(path: string, warn: Warn): FoundTests {
  const [directory, cwd] = isCharmOrBundle(path) ? [join(path, "tests"), path] : [path, "."];
  const names = orRefuse(`read the tests in ${directory}`, () =>
    readdirSync(directory).filter((name) => isTest(directory, name, warn)),
  );
  if (names.length === 0)
    throw new Refusal(`there are no tests in ${directory}; a test is a file made executable with chmod +x`);
  return { directory, names: names.sort(compareNames), cwd };
}

/** A directory of tests may keep a charm's or bundle's files for its tests to deploy, and is still no charm. */
function isCharmOrBundle(path: string): boolean {
  const has = (name: string): boolean => existsSync(join(path, name));
  if (has("metadata.yaml") || has("charmcraft.yaml"))
    return has("tests") || basename(resolve(path)) !== "tests";
  return has("bundle.yaml") && has("tests");
}

/** Helpers that are not executable, hidden files and editors' backups are not tests. */
function isTest(directory: string, name: string, warn: Warn): boolean {
  if (name.startsWith(".") || name.endsWith("~")) return false;
  const path = join(directory, name);
  const stats = statSync(path, { throwIfNoEntry: false });
  // A link to nothing is run, so that it fails and is noticed.
  if (!stats) return true;
  if (!stats.isFile()) return false;
  const isExecutable = (stats.mode & 0o111) !== 0;
  // A script with an extension, such as common.sh, is more likely a helper than a test that lost its mode.
  if (!isExecutable && !name.includes(".") && isScript(path))
    warn(`${path} is not run, because it is not executable; to make it a test, use chmod +x`);
  return isExecutable;
}

function isScript(path: string): boolean {
  try {
    return readFileSync(path).toString("latin1", 0, 2) === "#!";
  } catch {
    // A file that can be neither read nor run is no test.
    return false;
  }
}
