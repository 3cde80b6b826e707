/** This file gathers records into one result for each test, platform and build. */
import { compareNames, sortedBy } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import { type SourcedRecord, sourceOf } from "../records/record.ts";
import { classify, type PassOrFail, type TestClass } from "./classify.ts";
import { type MatrixConfig, platformOf, type State, stateOf } from "./config.ts";
import type { KeepPolicy } from "./repeat-policies.ts";

export interface Matrix {
  readonly states: readonly State[];
  readonly headerColour: string | undefined;
  readonly builds: readonly string[];
  readonly platforms: readonly string[];
  /** The tests are ordered by most failures, and then by name. */
  readonly tests: readonly Test[];
  readonly repeats: readonly Repeat[];
}

export interface Test {
  readonly name: string;
  readonly kind: TestClass;
  readonly failures: number;
  /** This counts the results that passed or failed, and leaves out skips. */
  readonly runs: number;
  /** The test has a row for each platform on which it has a result, and a row has a place for every build. */
  readonly rows: readonly Row[];
}

interface Row {
  readonly platform: string;
  readonly cells: readonly (Cell | undefined)[];
}

export interface Cell {
  readonly state: State;
  readonly record: SourcedRecord;
}

interface Repeat {
  readonly platform: string;
  readonly record: SourcedRecord;
  readonly earlier: SourcedRecord;
}

type CellsByBuild = Map<string, Cell>;

export function buildMatrix(
  records: readonly SourcedRecord[],
  config: MatrixConfig,
  keep: KeepPolicy,
): Matrix {
  const platformsByMachine = new Map<string, string>();
  const results = new Map<string, Map<string, CellsByBuild>>();
  const repeats: Repeat[] = [];
  for (const record of records) {
    const platform = getOrCreate(platformsByMachine, record.machine, () =>
      platformOf(config, record.machine),
    );
    const byPlatform = getOrCreate(results, record.test, () => new Map<string, CellsByBuild>());
    const cells = getOrCreate(byPlatform, platform, (): CellsByBuild => new Map());
    const [kept, cell] = [cells.get(record.build), { state: stateOf(config, record), record }];
    if (kept) repeats.push({ platform, record, earlier: kept.record });
    if (!kept || replaces(cell, kept, keep, config.states)) cells.set(record.build, cell);
  }

  const builds = [...new Set(records.map(({ build }) => build))].sort(compareNames);
  const platforms = [...new Set(platformsByMachine.values())].sort(compareNames);
  const tests = sortedBy(results, ([name]) => name).map(([name, byPlatform]) => {
    const rows = platforms.flatMap((platform) => {
      const cells = byPlatform.get(platform);
      return cells ? [{ platform, cells: builds.map((build) => cells.get(build)) }] : [];
    });
    return summarise(name, rows, builds);
  });
  tests.sort((a, b) => b.failures - a.failures);
  return { states: config.states, headerColour: config.headerColour, builds, platforms, tests, repeats };
}

export function repeatText({ platform, record, earlier }: Repeat): string {
  const subject = `${quote(record.test)} on ${platform} in build ${record.build}`;
  return `${sourceOf(record)}: ${subject} already has a result (${sourceOf(earlier)})`;
}

/**
 * Says whether a repeated result replaces the one that is kept. `first` and `last` go by the start times, or
 * by the order of reading where those do not tell.
 */
function replaces(cell: Cell, kept: Cell, keep: KeepPolicy, states: readonly State[]): boolean {
  const beganSooner = (cell.record.started ?? Infinity) < (kept.record.started ?? -Infinity);
  const worseBy = states.indexOf(cell.state) - states.indexOf(kept.state);
  switch (keep) {
    case "first":
      return beganSooner;
    case "last":
      return !beganSooner;
    case "optimistic":
      return worseBy < 0;
    case "pessimistic":
      // A failure is worse than a skip, wherever the two stand in the list.
      return isFailure(cell) === isFailure(kept) ? worseBy > 0 : isFailure(cell);
  }
}

function isFailure({ state }: Cell): boolean {
  return state.outcome === "fail";
}

function summarise(name: string, rows: readonly Row[], builds: readonly string[]): Test {
  const results: PassOrFail[] = [];
  for (const [column, build] of builds.entries()) {
    for (const { platform, cells } of rows) {
      const outcome = cells[column]?.state.outcome ?? "none";
      const passedOnRetry = cells[column]?.record.passedOnRetry ?? false;
      if (outcome !== "none") results.push({ platform, build, outcome, passedOnRetry });
    }
  }
  const failures = results.filter(({ outcome }) => outcome === "fail").length;
  return { name, kind: classify(results), failures, runs: results.length, rows };
}

function getOrCreate<V>(map: Map<string, V>, key: string, create: () => V): V {
  if (!map.has(key)) map.set(key, create());
  return map.get(key) as V;
}
