/** This file draws the table of units. It is one stop for Tab, and only the rows that have changed are drawn again. */

import type { PageUnit } from "../messages.ts";
import { badge, byId, type Child, draw, html } from "./dom.ts";

const ROWS_PER_KEY: Readonly<Record<string, number>> = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: 10,
  PageUp: -10,
  End: Number.POSITIVE_INFINITY,
  Home: Number.NEGATIVE_INFINITY,
};

export class UnitTable {
  private readonly body = byId("units");
  private rows = new Map<string, HTMLElement>();

  constructor(private readonly onSelect: (unit: string) => void) {
    this.body.addEventListener("keydown", (event) => {
      const step = ROWS_PER_KEY[event.key];
      if (step === undefined) return;
      event.preventDefault();
      const rows = [...this.rows.values()];
      const index = rows.findIndex((row) => row.contains(document.activeElement)) + step;
      const next = rows[Math.max(0, Math.min(rows.length - 1, index))];
      next?.querySelector("button")?.focus();
      next?.click();
    });
  }

  show(units: readonly PageUnit[], selected: string | null): void {
    const earlier = this.rows;
    this.rows = new Map(units.map(({ name }) => [name, earlier.get(name) ?? this.newRow(name)]));
    for (const [name, row] of earlier) if (!this.rows.has(name)) row.remove();

    const tabStop = selected !== null && this.rows.has(selected) ? selected : units[0]?.name;
    let next = this.body.firstElementChild;
    for (const unit of units) {
      const row = this.rows.get(unit.name) as HTMLElement;
      if (row === next) next = row.nextElementSibling;
      else this.body.insertBefore(row, next);
      const [isSelected, isTabStop] = [unit.name === selected, unit.name === tabStop];
      draw(row, [unit, isSelected, isTabStop], () => cells(unit, isSelected, isTabStop));
    }
    byId("no-units").hidden = units.length > 0;
  }

  private newRow(name: string): HTMLElement {
    const row = html("tr");
    row.addEventListener("click", () => this.onSelect(name));
    return row;
  }
}

function cells(
  { name, leader, status, agent, machine, message }: PageUnit,
  isSelected: boolean,
  isTabStop: boolean,
): Child[] {
  const attributes = { "data-key": name, "aria-current": `${isSelected}`, tabindex: isTabStop ? 0 : -1 };
  return [
    html("td", {}, html("button", attributes, name), leader ? html("span", { title: "leader" }, " ★") : ""),
    html("td", {}, badge(status)),
    html("td", { class: "faint optional" }, agent),
    html("td", { class: "faint optional" }, machine),
    html("td", { title: message }, message),
  ];
}
