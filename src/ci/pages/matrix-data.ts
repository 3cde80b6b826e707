/** What the matrix page's script finds in the page, as JSON in `data-` attributes. */

/** On the table. */
export interface Legend {
  readonly states: readonly { readonly code: string; readonly name: string }[];
  readonly machines: readonly string[];
  readonly builds: readonly string[];
}

/** On each row, one for each build: places in the legend, the duration and the start in seconds, or 0. */
export type CellData =
  readonly [state: number, machine: number, seconds: number | null, started: number | null] | 0;

/** On each test: its place in each of the orders that the page offers. */
export type Ranks = Readonly<Record<"failures" | "name" | "class" | "duration", number>>;
