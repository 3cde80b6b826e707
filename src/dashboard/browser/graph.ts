/** This file draws the applications and their relations. A requirer stands to the left of its provider. */

import type { Overview, PageApplication, PageRelation } from "../messages.ts";
import { counted, svg, tally } from "./dom.ts";

const [WIDTH, HEIGHT, GAP_X, GAP_Y, MARGIN] = [156, 64, 72, 22, 16];
const LEAST_COLUMNS = 3;

interface Point {
  readonly x: number;
  readonly y: number;
}

export function graph({ applications, relations }: Overview, onPick: (name: string) => void): SVGElement {
  const links = relations.filter(({ requirer, provider }) => requirer !== provider);
  const columns = arrange(
    applications.map(({ name }) => name),
    links,
  );
  const places = new Map(
    columns.flatMap((names, column) =>
      names.map((name, row): [string, Point] => [
        name,
        { x: MARGIN + column * (WIDTH + GAP_X), y: MARGIN + row * (HEIGHT + GAP_Y) },
      ]),
    ),
  );
  const at = (name: string): Point => places.get(name) ?? { x: 0, y: 0 };
  const width = Math.max(...[...places.values()].map(({ x }) => x)) + WIDTH + MARGIN;
  const height = Math.max(...[...places.values()].map(({ y }) => y)) + HEIGHT + MARGIN;

  const pairs = new Map<string, PageRelation[]>();
  for (const link of links) {
    const pair = [link.requirer, link.provider].sort().join(" ");
    pairs.set(pair, [...(pairs.get(pair) ?? []), link]);
  }
  const hasPeers = (name: string): boolean =>
    relations.some(({ requirer, provider }) => requirer === name && provider === name);
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}` },
    ...[...pairs].map(([pair, all]) => edge(all, pair.split(" ").map(at))),
    ...applications.map((each) => node(each, at(each.name), hasPeers(each.name), onPick)),
  );
  // The picture shrinks to fit while it stays legible, and scrolls beyond that.
  picture.style.width = `clamp(${width * 0.8}px, 100%, ${width}px)`;
  return picture;
}

/**
 * Arranges the applications in columns. An application's column is the length of the longest chain of requirers that
 * leads to it. Applications with no relations fill the shortest columns.
 */
function arrange(names: readonly string[], links: readonly PageRelation[]): string[][] {
  const depths = new Map<string, number>();
  const depthOf = (name: string): number => {
    if (!depths.has(name)) {
      // This provisional depth ends the recursion if a cycle leads back to this application.
      depths.set(name, -1);
      const incoming = links.filter(({ provider }) => provider === name);
      depths.set(name, Math.max(0, ...incoming.map(({ requirer }) => depthOf(requirer) + 1)));
    }
    return depths.get(name) ?? 0;
  };
  const related = new Set(links.flatMap(({ requirer, provider }) => [requirer, provider]));
  const length = Math.max(LEAST_COLUMNS, ...names.map((name) => depthOf(name) + 1));
  // An application that nothing requires stands next to its nearest provider, to keep lines short.
  for (const name of related) {
    if (links.some(({ provider }) => provider === name)) continue;
    const providers = links
      .filter(({ requirer }) => requirer === name)
      .map(({ provider }) => depthOf(provider));
    depths.set(name, Math.max(0, Math.min(...providers) - 1));
  }
  const columns = Array.from({ length }, (_, depth) =>
    names.filter((name) => related.has(name) && depthOf(name) === depth),
  );
  // Each column follows the order of the one before, so that fewer lines cross.
  columns.forEach((column, depth) => {
    const before = columns[depth - 1] ?? [];
    const rank = (name: string): number => {
      const row = before.findIndex((user) =>
        links.some((each) => each.requirer === user && each.provider === name),
      );
      return row < 0 ? before.length : row;
    };
    column.sort((a, b) => rank(a) - rank(b));
  });
  for (const name of names.filter((each) => !related.has(each)))
    columns.reduce((best, column) => (column.length < best.length ? column : best)).push(name);
  return columns;
}

/** Draws one line for all the relations between two applications. */
function edge(relations: readonly PageRelation[], ends: Point[]): SVGElement {
  const [from, to] = ends.sort((a, b) => a.x - b.x) as [Point, Point];
  const [x1, y1, x2, y2] = [from.x + WIDTH, from.y + HEIGHT / 2, to.x, to.y + HEIGHT / 2];
  const bend = (xa: number, ya: number, xb: number, yb: number): string =>
    `C${(xa + xb) / 2},${ya} ${(xa + xb) / 2},${yb} ${xb},${yb}`;
  // A line that passes a column runs between its rows.
  const isLong = x2 - x1 > GAP_X;
  const lane = isLong ? Math.min(y1, y2) + (HEIGHT + GAP_Y) / 2 : (y1 + y2) / 2;
  const course = isLong
    ? `${bend(x1, y1, x1 + GAP_X, lane)} H${x2 - GAP_X} ${bend(x2 - GAP_X, lane, x2, y2)}`
    : bend(x1, y1, x2, y2);
  const label =
    relations.length > 1 ? counted(relations.length, "relation") : (relations[0]?.interface ?? "");
  return svg(
    "g",
    { class: relations.some(({ failed }) => failed) ? "edge failed" : "edge" },
    svg("title", {}, relations.map(({ name }) => name).join("\n")),
    svg("path", { d: `M${x1},${y1} ${course}` }),
    svg("text", { x: (x1 + x2) / 2, y: lane + (isLong ? 4 : -6) }, truncated(label, 11)),
  );
}

function node(
  { name, charm, status, units }: PageApplication,
  { x, y }: Point,
  hasPeers: boolean,
  onPick: (name: string) => void,
): SVGElement {
  let left = 12;
  const shares = tally(units).map(([each, count]) => {
    const width = ((WIDTH - 24) * count) / units.length;
    left += width;
    return svg("rect", { class: "share", "data-status": each, x: left - width, y: 50, width, height: 4 });
  });
  const size = counted(units.length, hasPeers ? "peer" : "unit");
  const link = svg(
    "a",
    { href: "#", class: "node", "data-key": name, "data-status": status, transform: `translate(${x} ${y})` },
    svg("title", {}, `${name}: ${charm}, ${size}, ${status}`),
    svg("rect", { width: WIDTH, height: HEIGHT, rx: 8 }),
    svg("text", { x: 12, y: 23, class: "name" }, truncated(name, 15)),
    svg("text", { x: 12, y: 40 }, truncated(`${size} · ${status}`, 22)),
    ...shares,
  );
  link.addEventListener("click", (event) => {
    event.preventDefault();
    onPick(name);
  });
  return link;
}

function truncated(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}
