/** This panel keeps the whole graph in sight. When the reader zooms in, it scrolls. */

import type { Overview } from "../messages.ts";
import { byId, draw, note, tally } from "./dom.ts";
import { graph, type Size } from "./graph.ts";

const STEP = 1.4;
const MOST_ZOOM = 8;

export class GraphPanel {
  private readonly panel = byId("graph");
  private overview: Overview | undefined;
  private zoom = 1;

  constructor(private readonly onPick: (name: string) => void) {
    byId("zoom-in").addEventListener("click", () => this.zoomTo(this.zoom * STEP));
    byId("zoom-out").addEventListener("click", () => this.zoomTo(this.zoom / STEP));
    byId("zoom-fit").addEventListener("click", () => this.zoomTo(1));
    // A pinch on a touchpad arrives as the wheel with Ctrl.
    this.panel.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.zoomTo(this.zoom * Math.exp(-event.deltaY / 300));
    });
    window.addEventListener("resize", () => this.overview && this.show(this.overview));
  }

  show(overview: Overview): void {
    this.overview = overview;
    const room = this.room();
    const nodes = overview.applications.map((each) => ({ ...each, units: tally(each.units) }));
    draw(this.panel, [nodes, overview.relations, room], () => [
      nodes.length > 0
        ? graph(overview, room, this.onPick)
        : note("The model is empty. Deploy a charm with: charmer deploy PATH"),
    ]);
    this.zoomTo(this.zoom);
  }

  private room(): Size {
    return {
      width: this.panel.offsetWidth,
      height: Number.parseFloat(getComputedStyle(this.panel).maxHeight),
    };
  }

  /** What is in the middle of the panel stays there. */
  private zoomTo(zoom: number): void {
    const { panel } = this;
    const picture = panel.querySelector("svg");
    if (!picture) return;
    const middle = [
      (panel.scrollLeft + panel.clientWidth / 2) / panel.scrollWidth,
      (panel.scrollTop + panel.clientHeight / 2) / panel.scrollHeight,
    ] as const;
    const [{ width, height }, room] = [picture.viewBox.baseVal, this.room()];
    this.zoom = Math.max(1, Math.min(MOST_ZOOM, zoom));
    const scale = this.zoom * Math.min(1, room.width / width, room.height / height);
    Object.assign(picture.style, {
      width: `${Math.floor(width * scale)}px`,
      height: `${Math.floor(height * scale)}px`,
    });
    panel.scrollTo(
      middle[0] * panel.scrollWidth - panel.clientWidth / 2,
      middle[1] * panel.scrollHeight - panel.clientHeight / 2,
    );
  }
}
