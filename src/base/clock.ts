import { LONGEST_TIMER_MS } from "./signals.ts";

/** A time is a count of milliseconds since 1970. */
export type Time = number;

/** The clock is injected, so that tests can move time. */
export interface Clock {
  /** Returns the time of day, which an operator or NTP may set back. */
  now(): Time;
  /** Returns the milliseconds since some fixed moment. They never go back, so intervals are measured with them. */
  uptime(): number;
  /** Calls `action` after `ms`, unless the function that it returns is called first. */
  after(ms: number, action: () => void): () => void;
}

export const systemClock: Clock = {
  now: Date.now,
  // `performance.now` gives the same, but its first use loads a module of Node's.
  uptime: () => Math.round(process.uptime() * 1000),
  after(ms, action) {
    let timer: NodeJS.Timeout;
    const wait = (left: number): void => {
      const step = Math.min(left, LONGEST_TIMER_MS);
      timer = setTimeout(left > step ? () => wait(left - step) : action, step);
    };
    wait(ms);
    return () => clearTimeout(timer);
  },
};

/** Formats a time in UTC to the second, as in `2026-03-03T09:00:00Z`. */
export function rfc3339(time: Time): string {
  return new Date(time).toISOString().replace(/\.\d+/, "");
}
