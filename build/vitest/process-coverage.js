import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { DIST } from "../layout.js";
import { BundleCounts } from "./bundle-counts.js";

/** This reporter adds what the real daemon and commands ran to what vitest counted in its own workers. */
export class ProcessCoverage {
  /** Node writes a report here for each process. */
  directory = mkdtempSync(join(tmpdir(), "charmer-coverage-"));
  /** @type {Map<string, BundleCounts>} */
  #bundles = new Map();

  constructor() {
    process.on("exit", () => rmSync(this.directory, { recursive: true, force: true }));
  }

  /** A whole run's reports would take gigabytes, so they are counted and removed as it goes. */
  onTestModuleEnd() {
    for (const file of readdirSync(this.directory).map((name) => join(this.directory, name))) {
      const scripts = readReport(file);
      if (!scripts) continue;
      for (const { url, functions } of scripts) this.#bundleAt(url)?.add(functions);
      rmSync(file);
    }
  }

  /** vitest has found every statement, function and branch of src/, and writes its reports after this. */
  onCoverage(coverage) {
    this.onTestModuleEnd();
    for (const source of coverage.files()) {
      const { statementMap, fnMap, branchMap, s, f, b } = coverage.fileCoverageFor(source).data;
      const runs = (position) =>
        [...this.#bundles.values()].reduce((sum, bundle) => sum + bundle.runsAt(source, position), 0);
      const statements = Object.values(statementMap)
        .map(({ start }) => start)
        .sort(inOrder);
      for (const [id, { start }] of Object.entries(statementMap)) s[id] += runs(start);
      for (const [id, { loc }] of Object.entries(fnMap)) f[id] += runs(loc.start);
      for (const [id, branch] of Object.entries(branchMap))
        b[id] = runsOfArms(branch, statements, runs).map((count, arm) => count + (b[id][arm] ?? 0));
    }
  }

  #bundleAt(url) {
    const path = url.startsWith("file:") ? fileURLToPath(url) : url;
    if (!this.#bundles.has(path) && path.startsWith(`${DIST}/`) && existsSync(`${path}.map.gz`))
      this.#bundles.set(path, new BundleCounts(path));
    return this.#bundles.get(path);
  }
}

/** Gives undefined for a report that is still being written, or that a kill has cut short. */
function readReport(file) {
  try {
    return JSON.parse(readFileSync(file, "utf8")).result;
  } catch {
    return undefined;
  }
}

const inOrder = (one, other) => one.line - other.line || one.column - other.column;

/** The arms of an `if` have no places of their own. The first is its next statement, and the second is the rest. */
function runsOfArms({ type, loc, locations }, statements, runs) {
  if (type !== "if") return locations.map(({ start }) => runs(start));
  const body = statements.find((start) => inOrder(start, loc.start) > 0);
  const taken = body ? runs(body) : 0;
  return [taken, Math.max(0, runs(loc.start) - taken)];
}
