/**
 * This script draws, filters and sorts the matrix page. A browser takes many seconds to lay out 200,000
 * cells, so in a large matrix only the tests near the window have their cells drawn.
 */
import type { CellData, Legend, Ranks } from "../matrix-data.ts";

/** Up to this many cells are all drawn, which lets a page be printed or read aloud whole. */
const FEW_CELLS = 10_000;

interface Test {
  readonly body: HTMLTableSectionElement;
  readonly name: string;
  readonly states: readonly number[];
  readonly ranks: Ranks;
}

const find = <T extends Element>(selector: string): T => document.querySelector(selector) as T;
const data = <T>(element: HTMLElement, key: string): T => JSON.parse(element.dataset[key] ?? "");

const scroller = find<HTMLElement>("main");
const table = find<HTMLTableElement>("table");
const search = find<HTMLInputElement>("[name=search]");
const sort = find<HTMLSelectElement>("[name=sort]");
const switches = [...document.querySelectorAll<HTMLInputElement>("[name=state]")];
const legend = data<Legend>(table, "legend");
const tests = Array.from(
  table.tBodies,
  (body): Test => ({
    body,
    name: body.querySelector("b")?.textContent.toLowerCase() ?? "",
    states: data(body, "states"),
    ranks: data(body, "ranks"),
  }),
);

function draw(body: HTMLTableSectionElement): void {
  if (body.querySelector("td")) return;
  for (const row of body.rows) {
    for (const [column, result] of data<CellData[]>(row, "cells").entries()) {
      const cell = row.appendChild(document.createElement("td"));
      if (!result) continue;
      cell.className = `s${result[0]}`;
      cell.textContent = legend.states[result[0]]?.code ?? "";
      cell.title = describe(result, column);
    }
  }
}

function erase(body: HTMLTableSectionElement): void {
  for (const cell of body.querySelectorAll("td")) cell.remove();
}

function describe([state, machine, seconds, started]: Exclude<CellData, 0>, column: number): string {
  return [
    `${legend.states[state]?.name} in build ${legend.builds[column]} on ${legend.machines[machine]}`,
    started !== null && `began ${new Date(started * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`,
    seconds !== null && `took ${seconds} s`,
  ]
    .filter(Boolean)
    .join("\n");
}

/** Shows the tests that have every word of the search in their name, and a result in a chosen state. */
function filter(): void {
  const words = search.value.toLowerCase().split(/\s+/);
  for (const [state, { checked }] of switches.entries()) table.classList.toggle(`hide-s${state}`, !checked);
  for (const { body, name, states } of tests) {
    body.hidden = !(
      words.every((word) => name.includes(word)) && states.some((state) => switches[state]?.checked)
    );
  }
  const shown = tests.filter(({ body }) => !body.hidden).length;
  find("output").textContent = `${shown} of ${tests.length} shown`;
}

function reorder(): void {
  const order = sort.value as keyof Ranks;
  for (const { body } of tests.toSorted((a, b) => a.ranks[order] - b.ranks[order])) table.append(body);
  scroller.scrollTop = 0;
}

if (table.rows.length * legend.builds.length <= FEW_CELLS) {
  for (const { body } of tests) draw(body);
} else {
  const follow = (entries: IntersectionObserverEntry[]): void => {
    for (const { target, isIntersecting } of entries)
      (isIntersecting ? draw : erase)(target as HTMLTableSectionElement);
  };
  const observer = new IntersectionObserver(follow, { root: scroller, rootMargin: "200px" });
  for (const { body } of tests) observer.observe(body);
}

for (const control of [search, ...switches]) control.addEventListener("input", filter);
sort.addEventListener("change", reorder);
find("form").addEventListener("submit", (event) => event.preventDefault());
filter();
// The latest builds matter most.
scroller.scrollLeft = scroller.scrollWidth;
