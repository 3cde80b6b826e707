/** This file prints for people to read. Text that came from a charm passes through `printable` on its way here. */

import picocolors from "picocolors";
import stringWidth from "string-width";
import { errorCode } from "../../base/errors.ts";

const { FORCE_COLOR, NO_COLOR, TERM } = process.env;
const isTerminal = process.stdout.isTTY === true && TERM !== "dumb";

export const colours = picocolors.createColors(!NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== "0" : isTerminal));

export function useColours(isWanted: boolean): void {
  Object.assign(colours, picocolors.createColors(isWanted));
}

/** Prints a line of a command's result on stdout. */
export function print(line: string): void {
  process.stdout.write(`${line}\n`);
}

/** Prints a remark on stderr about what a command has done or is doing. */
export function printInfo(line: string): void {
  process.stderr.write(`${line}\n`);
}

export function warn(line: string): void {
  printInfo(`WARNING ${printable(line)}`);
}

/** Turns text into one line that has no character that could drive a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202A-\u202E\u2066-\u2069]/gu, (character) => {
    if (character === "\n" || character === "\t") return " ";
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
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

export type Paint = (text: string) => string;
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
export const showsProgress = process.stderr.isTTY === true && TERM !== "dumb";

/** Replaces the line of progress with `line`, if there is a terminal. An empty line clears it away. */
export function showProgress(line: string): void {
  const { stderr } = process;
  if (showsProgress) stderr.write(`\r${shortened(printable(line), (stderr.columns || 80) - 1)}\x1b[K`);
}

/** Makes a command whose output has no end exit 0 once its reader, such as `head`, has closed the pipe. */
export function exitWhenUnread(): void {
  process.stdout.on("error", (error) => errorCode(error) === "EPIPE" && process.exit(0));
}
