/** This file draws the applications and their relations. A requirer comes before its provider. */

import dagre from "@dagrejs/dagre";
import type { Overview, PageApplication, PageRelation } from "../messages.ts";
import { counted, svg, tally } from "./dom.ts";

const [HEIGHT, PADDING, MARGIN] = [54, 10, 10];
/** These are about the widths of a character in a name, and in the small text. */
const [NAME_CHARACTER, SMALL_CHARACTER] = [11.4, 6.6];

interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

interface Layout extends Size {
  /** These are the middles of the applications. */
  readonly places: ReadonlyMap<string, Point>;
  readonly edges: readonly {
    readonly relations: readonly PageRelation[];
    readonly points: readonly Point[];
    readonly label: Point;
  }[];
}

/** Draws the graph across or downwards, whichever can be shown larger in a panel of this size. */
export function graph(overview: Overview, panel: Size, onPick: (name: string) => void): SVGElement {
  const scale = ({ width, height }: Size): number => Math.min(1, panel.width / width, panel.height / height);
  const [across, downwards] = [layOut(overview, "LR"), layOut(overview, "TB")];
  const { width, height, places, edges } = scale(across) >= scale(downwards) ? across : downwards;
  const hasPeers = (name: string): boolean =>
    overview.relations.some(({ requirer, provider }) => requirer === name && provider === name);
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}` },
    ...edges.map(edge),
    ...overview.applications.map((each) =>
      node(each, places.get(each.name) as Point, hasPeers(each.name), onPick),
    ),
  );
}

function layOut({ applications, relations }: Overview, rankdir: "LR" | "TB"): Layout {
  const layout = new dagre.graphlib.Graph().setGraph({
    rankdir,
    nodesep: 12,
    edgesep: 8,
    ranksep: 16,
    marginx: MARGIN,
    marginy: MARGIN,
  });
  for (const { name } of applications) layout.setNode(name, { width: widthOf(name), height: HEIGHT });
  // One line stands for all the relations between two applications.
  const pairs = new Map<string, [PageRelation, ...PageRelation[]]>();
  for (const relation of relations.filter(({ requirer, provider }) => requirer !== provider)) {
    const pair = [relation.requirer, relation.provider].sort().join(" ");
    if (!pairs.get(pair)?.push(relation)) pairs.set(pair, [relation]);
  }
  for (const all of pairs.values())
    layout.setEdge(all[0].requirer, all[0].provider, {
      width: labelOf(all).length * SMALL_CHARACTER,
      height: 12,
      labelpos: "c",
    });
  dagre.layout(layout);
  const { width = 1, height = 1 } = layout.graph();
  return {
    width,
    height,
    places: new Map(applications.map(({ name }) => [name, layout.node(name)])),
    edges: Array.from(pairs.values(), (all) => {
      const { points, ...label } = layout.edge(all[0].requirer, all[0].provider);
      return { relations: all, points, label };
    }),
  };
}

/** The width does not depend on the status, so that a change of status moves nothing. */
function widthOf(name: string): number {
  return Math.max(148, name.length * NAME_CHARACTER + 2 * PADDING);
}

function labelOf(relations: readonly PageRelation[]): string {
  const label =
    relations.length > 1 ? counted(relations.length, "relation") : (relations[0]?.interface ?? "");
  return label.length > 12 ? `${label.slice(0, 11)}…` : label;
}

function edge({ relations, points, label }: Layout["edges"][number]): SVGElement {
  // The line bends towards each inner point, on its way to the middle of the next stretch.
  const course = points.map(({ x, y }, index) => {
    const [next, afterNext] = [points[index + 1], points[index + 2]];
    if (index === 0) return `M${x},${y}`;
    if (!next) return "";
    return afterNext
      ? `Q${x},${y} ${(x + next.x) / 2},${(y + next.y) / 2}`
      : `Q${x},${y} ${next.x},${next.y}`;
  });
  return svg(
    "g",
    { class: relations.some(({ failed }) => failed) ? "edge failed" : "edge" },
    svg("title", {}, relations.map(({ name }) => name).join("\n")),
    svg("path", { d: course.join(" ") }),
    svg("text", { x: label.x, y: label.y + 4 }, labelOf(relations)),
  );
}

function node(
  { name, charm, status, units }: PageApplication,
  { x, y }: Point,
  hasPeers: boolean,
  onPick: (name: string) => void,
): SVGElement {
  const width = widthOf(name);
  let left = PADDING;
  const shares = tally(units).map(([each, count]) => {
    const share = ((width - 2 * PADDING) * count) / units.length;
    left += share;
    return svg("rect", {
      class: "share",
      "data-status": each,
      x: left - share,
      y: 43,
      width: share,
      height: 4,
    });
  });
  const size = counted(units.length, hasPeers ? "peer" : "unit");
  const transform = `translate(${x - width / 2} ${y - HEIGHT / 2})`;
  const link = svg(
    "a",
    { href: "#", class: "node", "data-key": name, "data-status": status, transform },
    svg("title", {}, `${name}: ${charm}, ${size}, ${status}`),
    svg("rect", { width, height: HEIGHT, rx: 8 }),
    svg("text", { x: PADDING, y: 21, class: "name" }, name),
    svg("text", { x: PADDING, y: 36 }, units.length > 0 ? `${size} · ${status}` : status),
    ...shares,
  );
  link.addEventListener("click", (event) => {
    event.preventDefault();
    onPick(name);
  });
  return link;
}
