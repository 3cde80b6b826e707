import type { Time } from "./records.ts";

/** Time is injected, so that tests can move it. */
export interface Clock {
  now(): Time;
  /** Calls `action` after `ms`, unless the function that it returns is called first. */
  after(ms: number, action: () => void): () => void;
}

/** Node fires a longer timer at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: Date.now,
  after(ms, action) {
    let timer: NodeJS.Timeout;
    const wait = (left: number): void => {
      const step = Math.min(left, LONGEST_TIMER);
      timer = setTimeout(left > step ? () => wait(left - step) : action, step);
    };
    wait(ms);
    return () => clearTimeout(timer);
  },
};

/** `2026-03-03T09:00:00Z` */
export function rfc3339(time: Time): string {
  return new Date(time).toISOString().replace(/\.\d+/, "");
}
