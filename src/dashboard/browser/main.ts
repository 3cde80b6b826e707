/** This file holds the page's state, socket and keys. The selected unit is in the address, so a reload keeps it. */

import type { FromPage, LogLevelName, LogLine, Overview, PageUnit, ToPage, UnitDetail } from "../messages.ts";
import { badge, button, byId, type Child, counted, draw, html, tally } from "./dom.ts";
import { failureCards } from "./failures.ts";
import { GraphPanel } from "./graph-panel.ts";
import { logLines, machineRows, relationTables, timeline } from "./panels.ts";
import { UnitTable } from "./units.ts";

let overview: Overview | undefined;
let selected = location.hash.slice(1) || null;

const filter = byId("filter") as HTMLInputElement;
const table = new UnitTable(select);
const graphPanel = new GraphPanel((name) => toggleFilter(`${name}/`));
const level = byId("level") as HTMLSelectElement;
const socket = new WebSocket(`ws://${location.host}/${location.search}`);

function send(request: FromPage): void {
  if (socket.readyState !== WebSocket.OPEN) return;
  byId("problem").textContent = "";
  socket.send(JSON.stringify(request));
}

function select(unit: string | null): void {
  if (unit === selected) return;
  selected = unit;
  history.replaceState(null, "", `${location.search}${unit ? `#${unit}` : ""}`);
  for (const id of ["runs", "relations", "logs"]) draw(byId(id), null, () => []);
  send({ kind: "select", unit });
  showOverview();
}

function toggleFilter(text: string): void {
  filter.value = filter.value === text ? "" : text;
  showTab("units");
  showOverview();
}

/**
 * Says whether a unit matches every word of the filter. A word such as `web/` matches that application alone, one such as
 * `is:error` that status alone, and any other may be anywhere in the row.
 */
function passesFilter({ name, status, agent, message }: PageUnit): boolean {
  const row = `${name} ${status} ${agent} ${message}`.toLowerCase();
  return filterWords().every((word) =>
    word.endsWith("/") ? name.startsWith(word) : word === `is:${status}` || row.includes(word),
  );
}

function filterWords(): string[] {
  return filter.value.toLowerCase().split(/\s+/).filter(Boolean);
}

function showTab(name: "units" | "machines"): void {
  for (const each of ["units", "machines"]) {
    byId(`${each}-tab`).setAttribute("aria-pressed", `${each === name}`);
    byId(`${each}-table`).hidden = each !== name;
  }
}

function statusButton(status: string, count: number): HTMLElement {
  const element = button(`${count.toLocaleString("en")} ${status}`, status, () =>
    toggleFilter(`is:${status}`),
  );
  element.className = "badge";
  element.dataset.status = status;
  element.setAttribute("aria-pressed", `${filter.value === `is:${status}`}`);
  return element;
}

function showOverview(): void {
  const shown = overview;
  if (!shown) return;
  const { model, applications, machines, failures } = shown;
  const units = applications.flatMap((each) => each.units);
  const unit = units.find(({ name }) => name === selected);
  if (selected !== null && !unit) {
    select(null);
    return;
  }
  const failed = failures.flatMap(({ targets }) => targets).length;
  document.title = `${failed > 0 ? `(${failed} failed) ` : ""}${model} · charmer`;
  byId("model").textContent = model;
  byId("side").classList.toggle("has-unit", unit !== undefined);

  const totals = tally(units);
  draw(byId("totals"), [totals, filter.value], () =>
    totals.map(([status, count]) => statusButton(status, count)),
  );
  graphPanel.show(shown);
  const passing = units.filter(passesFilter);
  table.show(passing, selected);
  const theirs = new Set(passing.map(({ machine }) => machine));
  const listed = machines.filter(({ id }) => filterWords().length === 0 || theirs.has(id));
  draw(byId("machines"), [listed, units.map(({ name, machine }) => [name, machine])], () =>
    machineRows(listed, units),
  );
  draw(byId("subject"), unit ?? [applications.length, units.length], () =>
    unit ? unitHeading(unit) : modelHeading(applications.length, units.length),
  );
  const relevant = failures
    .map((each) => ({
      ...each,
      targets: each.targets.filter((target) => !unit || target.unit === unit.name),
    }))
    .filter(({ targets }) => targets.length > 0);
  draw(byId("failures"), relevant, () => failureCards(relevant, send));
}

function unitHeading({ name, leader, status, state, address, machine, message }: PageUnit): Child[] {
  const facts = [...(leader ? ["leader"] : []), state, `machine ${machine}`, address].join(" · ");
  return [
    html("h2", {}, name),
    badge(status),
    html("span", { class: "faint" }, facts),
    button("Whole model", "model", () => select(null)),
    status !== "error" && message ? html("p", {}, message) : "",
  ];
}

function modelHeading(applications: number, units: number): Child[] {
  const size = `${counted(applications, "application")}, ${counted(units, "unit")}`;
  return [
    html("h2", {}, size),
    html("span", { class: "faint" }, "Select a unit for its hooks and relations."),
  ];
}

function showDetail({ runs, relations }: UnitDetail): void {
  draw(byId("runs"), runs, () => timeline(runs));
  draw(byId("relations"), relations, () => relationTables(relations));
}

/** Draws the log and scrolls to its end, unless the reader has scrolled away from there. */
function showLogs(lines: readonly LogLine[]): void {
  draw(byId("logs"), lines, () => logLines(lines, selected === null));
  followLog();
}

let isFollowing = true;
const log = byId("logs");
const followLog = (): void => void (isFollowing && scrollToEnd(log));
log.addEventListener("scroll", () => {
  isFollowing = log.scrollHeight - log.scrollTop - log.clientHeight < 8;
});
new ResizeObserver(followLog).observe(log);

function scrollToEnd(element: Element): void {
  element.scrollTop = element.scrollHeight;
}

function showConnection(status: string, text: string): void {
  byId("connection").replaceChildren(badge(status, text));
}

socket.addEventListener("open", () => {
  showConnection("active", "live");
  send({ kind: "select", unit: selected });
  sendLevel();
});

socket.addEventListener("close", () => {
  showConnection("error", "disconnected");
  byId("problem").textContent = "This page is no longer live. For a new address, run: charmer dashboard";
});

socket.addEventListener("message", ({ data }) => {
  const message: ToPage = JSON.parse(data);
  switch (message.kind) {
    case "overview":
      overview = message.overview;
      showOverview();
      break;
    case "detail":
      if (message.unit === selected) showDetail(message.detail);
      break;
    case "logs":
      if (message.unit === selected) showLogs(message.lines);
      break;
    case "problem":
      byId("problem").textContent = message.message;
  }
});

function sendLevel(): void {
  send({ kind: "level", level: level.value as LogLevelName });
}

level.addEventListener("change", sendLevel);
filter.addEventListener("input", showOverview);
for (const name of ["units", "machines"] as const)
  byId(`${name}-tab`).addEventListener("click", () => showTab(name));
window.addEventListener("hashchange", () => select(location.hash.slice(1) || null));
document.addEventListener("keydown", (event) => {
  if (document.querySelector("dialog[open]")) return;
  if (event.key === "Escape") {
    filter.value = "";
    select(null);
    showOverview();
  }
  if (event.target === filter) return;
  if (event.key !== "/") return;
  event.preventDefault();
  filter.focus();
});
for (const id of ["runs", "relations", "logs"]) byId(id).tabIndex = 0;
