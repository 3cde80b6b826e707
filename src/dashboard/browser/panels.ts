/** This file draws the panels that show machines, hook runs, relation data and the log. */

import type { LogLine, PageBag, PageMachine, PageRun, PageUnit, RelationData } from "../messages.ts";
import { badge, type Child, counted, html, note } from "./dom.ts";

export function machineRows(machines: readonly PageMachine[], units: readonly PageUnit[]): Child[] {
  const byMachine = new Map<string, string[]>();
  for (const { name, machine } of units)
    if (!byMachine.get(machine)?.push(name)) byMachine.set(machine, [name]);
  return machines.map(({ id, state, address, message }) => {
    const text = [message, ...(byMachine.get(id) ?? [])].join(" · ");
    return html(
      "tr",
      {},
      html("td", {}, id),
      html("td", {}, badge(state)),
      html("td", { class: "faint" }, address),
      html("td", { title: text }, text),
    );
  });
}

export function timeline(runs: readonly PageRun[]): Child[] {
  if (runs.length === 0) return [note("No hook has run yet.")];
  const longest = Math.max(1, ...runs.map(({ waitedMs, durationMs }) => waitedMs + durationMs));
  const bar = (kind: string, ms: number): HTMLElement => {
    const element = html("i", { class: kind });
    element.style.width = `${(100 * ms) / longest}%`;
    return element;
  };
  const rows = runs.map(({ at, hook, remoteUnit = "", waitedMs, durationMs, error }) =>
    html(
      "tr",
      error ? { class: "failed" } : {},
      html("td", { class: "faint" }, timeOfDay(at)),
      html(
        "td",
        { title: [hook, remoteUnit, error].join(" ") },
        `${error ? "✕ " : ""}${hook} `,
        html("span", { class: "faint" }, remoteUnit),
      ),
      html("td", {}, html("div", { class: "bars" }, bar("waited", waitedMs), bar("ran", durationMs))),
      html("td", { class: "faint" }, durationText(waitedMs)),
      html("td", {}, durationText(durationMs)),
    ),
  );
  const headings = ["Began", "Hook", "", "Waited", "Ran"].map((text) => html("th", {}, text));
  return [html("table", {}, html("thead", {}, html("tr", {}, ...headings)), html("tbody", {}, ...rows))];
}

export function relationTables(relations: readonly RelationData[]): Child[] {
  if (relations.length === 0) return [note("It is in no relation.")];
  return relations.map(({ name, local, remote, more }) =>
    html(
      "article",
      {},
      html("h3", {}, name),
      html("div", {}, ...local.flatMap(bagElements)),
      html(
        "div",
        {},
        ...(remote.length > 0 ? remote.flatMap(bagElements) : [note("No other unit yet.")]),
        more > 0 ? note(`And ${counted(more, "more unit")}.`) : "",
      ),
    ),
  );
}

function bagElements({ owner, entries }: PageBag): Child[] {
  const pairs = entries.flatMap(([key, value]) => [
    html("dt", {}, key),
    html("dd", {}, value ?? html("em", { class: "faint" }, "hidden")),
  ]);
  return [html("h4", {}, owner), html("dl", {}, ...pairs)];
}

export function logLines(lines: readonly LogLine[], withEntities: boolean): Child[] {
  if (lines.length === 0) return [note("Nothing has been logged.")];
  return lines.map(({ time, level, entity, message }) =>
    html(
      "p",
      { class: "line", "data-level": level },
      html("span", { class: "faint" }, timeOfDay(time)),
      html("b", {}, level),
      html("span", {}, withEntities ? html("span", { class: "faint" }, `${entity} `) : "", folded(message)),
    ),
  );
}

/** A traceback would push all else out of sight, so a long message shows only its last line until it is opened. */
function folded(message: string): Child {
  const lines = message.trimEnd().split("\n");
  return lines.length > 3 ? html("details", {}, html("summary", {}, lines.at(-1) ?? ""), message) : message;
}

function timeOfDay(time: number): string {
  return new Date(time).toTimeString().slice(0, 8);
}

function durationText(ms: number): string {
  return ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
}
