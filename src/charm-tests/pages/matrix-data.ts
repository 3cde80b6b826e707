/** These types describe the JSON that the matrix page's script finds in the page's `data-` attributes. */

/** The table carries the legend, which the cells refer to by index. */
export interface Legend {
  readonly states: readonly { readonly code: string; readonly name: string }[];
  readonly machines: readonly string[];
  readonly builds: readonly string[];
}

/**
 * A row carries one of these for each build. It holds two indexes into the legend, the duration and the start
 * in seconds, or is 0 where there is no result.
 */
export type CellData =
  readonly [state: number, machine: number, seconds: number | null, started: number | null] | 0;

/** A test carries its place in each of the sort orders that the page offers. */
export type Ranks = Readonly<Record<"failures" | "name" | "class" | "duration", number>>;
