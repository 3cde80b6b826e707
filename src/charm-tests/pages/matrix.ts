/** This file draws a matrix as an HTML page. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { compareNames } from "../../base/names.ts";
import { classText, type TestClass } from "../matrix/classify.ts";
import type { State } from "../matrix/config.ts";
import type { Cell, Matrix, Test } from "../matrix/matrix.ts";
import { compilePage } from "./compile-page.ts";
import template from "./matrix.hbs";
import type { CellData, Legend, Ranks } from "./matrix-data.ts";

const render = compilePage(template);

/** The classes are listed in the order in which they call for attention. */
const CLASS_NAMES: Readonly<Record<TestClass["class"], string>> = {
  "always-failing": "always failing",
  "intermittent-with-pattern": "intermittent with a pattern",
  "intermittent-without-pattern": "intermittent with none",
  "never-run": "never run",
  "never-failing": "never failing",
};

export function matrixPage({ states, headerColour, builds, platforms, tests }: Matrix): string {
  const machines = new Map<string, number>();
  const cellData = (cell: Cell | undefined): CellData => {
    if (!cell) return 0;
    const { machine, seconds = null, started } = cell.record;
    const place = machines.get(machine) ?? machines.size;
    machines.set(machine, place);
    return [
      states.indexOf(cell.state),
      place,
      seconds,
      started === undefined ? null : Math.floor(started / 1000),
    ];
  };
  const ranksOf = ranking(tests);
  const testViews = tests.map((test) => ({
    name: test.name,
    summary:
      test.failures > 0
        ? `${test.failures} of ${test.runs} failed: ${classText(test.kind)}`
        : classText(test.kind),
    states: JSON.stringify([...new Set(cellsOf(test).map(({ state }) => states.indexOf(state)))]),
    ranks: JSON.stringify(ranksOf(test)),
    rows: test.rows.map(({ platform, cells }) => ({ platform, cells: JSON.stringify(cells.map(cellData)) })),
  }));
  const legend: Legend = { states, machines: [...machines.keys()], builds };
  return render({
    builds,
    platforms,
    tests: testViews,
    states: states.map((state) => ({ ...state, css: stateStyle(state) })),
    headerCss: headerColour ? solidStyle(headerColour) : false,
    classes: Object.entries(CLASS_NAMES).map(([id, name]) => ({
      name,
      count: tests.filter(({ kind }) => kind.class === id).length,
    })),
    codeLength: Math.max(...states.map(({ code }) => code.length)),
    upright: builds.some((build) => build.length > 3),
    legend: JSON.stringify(legend),
    script: readFileSync(join(__dirname, "matrix-page.js"), "utf8"),
  });
}

function cellsOf({ rows }: Test): Cell[] {
  return rows.flatMap(({ cells }) => cells.filter((cell) => cell !== undefined));
}

/**
 * Gives each test its place in the page's sort orders. `tests` must come by most failures, which breaks the
 * ties in the other orders.
 */
function ranking(tests: readonly Test[]): (test: Test) => Ranks {
  const placesBy = (compare: (a: Test, b: Test) => number): Map<Test, number> =>
    new Map(tests.toSorted(compare).map((test, place) => [test, place]));
  const [byFailures, byName] = [placesBy(() => 0), placesBy((a, b) => compareNames(a.name, b.name))];
  return (test) => ({
    failures: byFailures.get(test) ?? 0,
    name: byName.get(test) ?? 0,
    class: Object.keys(CLASS_NAMES).indexOf(test.kind.class),
    duration: -cellsOf(test).reduce((most, { record }) => Math.max(most, record.seconds ?? 0), 0),
  });
}

/** A failure is a solid, bold block and anything else a tint, so that they differ without colour too. */
function stateStyle({ colour, outcome }: State): string {
  if (outcome !== "fail") return `background: ${colour}2e; color: var(--faint);`;
  return `${solidStyle(colour)} font-weight: 700;`;
}

/** Gives the style for a block of `colour`, whose text is black or white, whichever reads better on it. */
function solidStyle(colour: string): string {
  const [red = 0, green = 0, blue = 0] = Array.from(
    Buffer.from(colour.slice(1), "hex"),
    (level) => (level / 255) ** 2.2,
  );
  const isLight = 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.18;
  return `background: ${colour}; color: ${isLight ? "#000" : "#fff"};`;
}
