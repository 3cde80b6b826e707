/** This file formats times and durations for output. */

import type { Time } from "../../base/clock.ts";

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const twoDigits = (number: number): string => `${number}`.padStart(2, "0");

/** Gives the wall clock at `time` and its zone's offset. `iso` looks like `2026-03-03T09:15:00.000Z` in every zone. */
function wallClock(time: Time, utc: boolean): { iso: string; zone: string } {
  const offset = utc ? 0 : -new Date(time).getTimezoneOffset();
  const size = Math.abs(offset);
  const zone =
    offset === 0
      ? "Z"
      : `${offset < 0 ? "-" : "+"}${twoDigits(Math.floor(size / 60))}:${twoDigits(size % 60)}`;
  return { iso: new Date(time + offset * 60_000).toISOString(), zone };
}

/** Formats a time like `09:15:00`. */
export function clockTime(time: Time, utc = false): string {
  return wallClock(time, utc).iso.slice(11, 19);
}

/** Formats a time like `09:15:00+01:00`. */
export function zonedTime(time: Time, utc = false): string {
  return clockTime(time, utc) + wallClock(time, utc).zone;
}

/** Formats a local time like `2026-03-03 09:15:00.123`. */
export function preciseTime(time: Time, utc = false): string {
  return wallClock(time, utc).iso.slice(0, 23).replace("T", " ");
}

/** Formats a time as Juju does for `since`: `03 Mar 2026 09:15:00+01:00`, or in UTC `2026-03-03 08:15:00Z`. */
export function jujuTime(time: Time, utc = false): string {
  const [year, month, day] = wallClock(time, utc).iso.split(/[-T]/);
  const date = utc ? `${year}-${month}-${day}` : `${day} ${MONTHS[Number(month) - 1]} ${year}`;
  return `${date} ${zonedTime(time, utc)}`;
}

/** Formats a time as Go prints it: `2026-03-03 09:16:00 +0000 UTC`. */
export function goTime(time: Time): string {
  return `${jujuTime(time, true).slice(0, -1)} +0000 UTC`;
}

export function isoTime(time: Time): string {
  return new Date(time).toISOString();
}

/** Formats a duration like `12ms`, `3.4s` or `5m07s`. */
export function durationText(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)}ms`;
  if (ms < 60_000) return `${Number((ms / 1000).toFixed(1))}s`;
  return `${Math.floor(ms / 60_000)}m${twoDigits(Math.floor(ms / 1000) % 60)}s`;
}
