/** This file holds the page's state, socket and keys. The selected unit is in the address, so a reload keeps it. */

import type { FromPage, LogLine, Overview, PageUnit, ToPage, UnitDetail } from "../messages.ts";
import { badge, button, byId, type Child, counted, draw, html, note, tally } from "./dom.ts";
import { graph } from "./graph.ts";
import { failureCards, logLines, relationTables, timeline } from "./panels.ts";
import { UnitTable } from "./units.ts";

let overview: Overview | undefined;
let selected = location.hash.slice(1) || null;

const filter = byId("filter") as HTMLInputElement;
const table = new UnitTable(select);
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
  showOverview();
}

/**
 * Says whether a unit matches every word of the filter. A word such as `web/` matches that application alone, and any
 * other word may be anywhere in the row.
 */
function passesFilter({ name, status, agent, message }: PageUnit): boolean {
  const row = `${name} ${status} ${agent} ${message}`.toLowerCase();
  const words = filter.value.toLowerCase().split(/\s+/);
  return words.every((word) => (word.endsWith("/") ? name.startsWith(word) : row.includes(word)));
}

function showOverview(): void {
  const shown = overview;
  if (!shown) return;
  const { model, applications, relations } = shown;
  const units = applications.flatMap((each) => each.units);
  const unit = units.find(({ name }) => name === selected);
  if (selected !== null && !unit) {
    select(null);
    return;
  }
  const failures = units.flatMap((each) => each.failures);
  document.title = `${failures.length > 0 ? `(${failures.length} failed) ` : ""}${model} · charmer`;
  byId("model").textContent = model;
  byId("side").classList.toggle("has-unit", unit !== undefined);

  const totals = tally(units);
  draw(byId("totals"), totals, () =>
    totals.map(([status, count]) => badge(status, `${count.toLocaleString("en")} ${status}`)),
  );
  const nodes = applications.map((each) => ({ ...each, units: tally(each.units) }));
  draw(byId("graph"), [nodes, relations], () => [
    nodes.length > 0
      ? graph(shown, (name) => toggleFilter(`${name}/`))
      : note("The model is empty. Deploy a charm with: charmer deploy PATH"),
  ]);
  table.show(units.filter(passesFilter), selected);
  draw(byId("subject"), unit ?? [applications.length, units.length], () =>
    unit ? unitHeading(unit) : modelHeading(applications.length, units.length),
  );
  const relevant = unit?.failures ?? failures;
  draw(byId("failures"), relevant, () => {
    // The output is scrolled to its end, where the cause of a failure is.
    queueMicrotask(() => document.querySelectorAll("pre").forEach(scrollToEnd));
    return failureCards(relevant, send);
  });
}

function unitHeading({ name, leader, status, state, address, message, failures }: PageUnit): Child[] {
  const facts = [...(leader ? ["leader"] : []), state, address].join(" · ");
  return [
    html("h2", {}, name),
    badge(status),
    html("span", { class: "faint" }, facts),
    button("Whole model", "model", () => select(null)),
    failures.length === 0 && message ? html("p", {}, message) : "",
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

filter.addEventListener("input", showOverview);
window.addEventListener("hashchange", () => select(location.hash.slice(1) || null));
document.addEventListener("keydown", (event) => {
  if (event.target === filter) return;
  if (event.key === "Escape") select(null);
  if (event.key !== "/") return;
  event.preventDefault();
  filter.focus();
});
for (const id of ["runs", "relations", "logs"]) byId(id).tabIndex = 0;
