/** A back-off says how long to wait between tries of something that keeps failing. */
export interface BackOff {
  readonly firstMs: number;
  readonly longestMs: number;
}

/** Returns the next wait, which doubles with each failure. `failures` counts those that came before the latest. */
export function backOffMs({ firstMs, longestMs }: BackOff, failures: number): number {
  return Math.min(firstMs * 2 ** failures, longestMs);
}
