/** This file prints for people to read. Text that came from a charm passes through `printable` on its way here. */

import picocolors from "picocolors";
import stringWidth from "string-width";
import { printable } from "./printable.ts";
import { isTerminal, standardStream, write } from "./streams.ts";

const { FORCE_COLOR, NO_COLOR, TERM } = process.env;
let showsColours = !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== "0" : isTerminal("stdout") && TERM !== "dumb");

export type Paint = (text: string) => string;

type Palette = ReturnType<typeof picocolors.createColors>;
let palette: Palette | undefined;

/** picocolors opens Node's stdout as it loads, so it is left alone until something is to be painted. */
function painter(colour: Exclude<keyof Palette, "isColorSupported">): Paint {
  return (text) => {
    if (!showsColours) return text;
    palette ??= picocolors.createColors(true);
    return palette[colour](text);
  };
}

export const colours = {
  bold: painter("bold"),
  dim: painter("dim"),
  red: painter("red"),
  green: painter("green"),
  yellow: painter("yellow"),
  blue: painter("blue"),
};

export function useColours(isWanted: boolean): void {
  showsColours = isWanted;
}

/** Prints a line of a command's result on stdout. */
export function print(line: string): void {
  write("stdout", `${line}\n`);
}

/** Prints a remark on stderr about what a command has done or is doing. */
export function printInfo(line: string): void {
  write("stderr", `${line}\n`);
}

export function warn(line: string): void {
  printInfo(`WARNING ${printable(line)}`);
}

/** Gives the columns that text takes on a terminal, where a CJK character or an emoji takes two. */
function widthOf(text: string): number {
  // The library takes milliseconds to load, and most tables are plain ASCII.
  return /^[ -~]*$/.test(text) ? text.length : stringWidth(text);
}

/** Cuts text to `width` columns, and never within a character as a reader sees it. */
export function shortened(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let [kept, used] = ["", 0];
  for (const { segment } of new Intl.Segmenter().segment(text.slice(0, 32 * width))) {
    used += widthOf(segment);
    if (used > width - 3) break;
    kept += segment;
  }
  return `${kept}...`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export type Cell =
  string | { readonly text: string; readonly paint?: Paint | undefined; readonly right?: boolean };

/** Lays out rows under bold headings, in columns that are two spaces apart. */
export function table(headings: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const lines = [headings.map((text): Cell => ({ text, paint: colours.bold })), ...rows].map((row) =>
    row.map((cell) =>
      typeof cell === "string" ? { text: printable(cell) } : { ...cell, text: printable(cell.text) },
    ),
  );
  const widths = headings.map((_, column) =>
    lines.reduce((most, row) => Math.max(most, widthOf(row[column]?.text ?? "")), 0),
  );
  const layOut = ({ text, paint = String, right }: Exclude<Cell, string>, column: number): string => {
    const padding = " ".repeat((widths[column] ?? 0) - widthOf(text));
    const painted = text && paint(text);
    return right ? padding + painted : painted + padding;
  };
  return lines.map((row) => row.map(layOut).join("  ").trimEnd()).join("\n");
}

/** This is true if stderr is a terminal, on which a line of progress can be written again and again. */
export const showsProgress = isTerminal("stderr") && TERM !== "dumb";

/** Replaces the line of progress with `line`, if there is a terminal. An empty line clears it away. */
export function showProgress(line: string): void {
  if (!showsProgress) return;
  const { columns } = standardStream("stderr");
  write("stderr", `\r${shortened(printable(line), (columns || 80) - 1)}\x1b[K`);
}
