/**
 * This file reads dates as programs and people write them. `Date.parse` would guess, and depends on the local
 * zone.
 */
import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";

const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);

const WEEKDAY = /(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?/.source;
const TIME =
  /(?<hour>\d\d?)[:.]?(?<minute>\d\d)(?:[:.]?(?<second>\d\d(?:[.,]\d+)?))?(?: ?(?<half>[ap])\.?m\.?)?/.source;
const ZONE = /(?: ?(?:z|utc|gmt))?(?: ?(?<sign>[-+])(?<zoneHours>\d\d?)(?::?(?<zoneMinutes>\d\d))?)?/.source;

const SPELLINGS = [
  ...[
    /(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)/,
    /(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)/,
    /(?<day>\d\d?)\. ?(?<month>\d\d?)\. ?(?<year>\d{4})/,
    /(?<first>\d\d?)[-/](?<other>\d\d?)[-/](?<year>\d{4})/,
    /(?<day>\d\d?)(?:st|nd|rd|th|\.)?[- ](?<month>[a-z]{3,})\.?,?[- ](?<year>\d{4})/,
    /(?<month>[a-z]{3,})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})/,
  ].map((date) => `${date.source}(?:(?:[t_]|,? | at )${TIME}${ZONE})?`),
  // The `date` command prints this spelling.
  `(?<month>[a-z]{3}) (?<day>\\d\\d?) ${TIME}${ZONE} (?<year>\\d{4})`,
].map((spelling) => new RegExp(`^${WEEKDAY}${spelling}$`));

type DateParts = Partial<Record<string, string>>;
type DateOrder = "day-first" | "month-first";

/**
 * Reads the dates of one file, as milliseconds since 1970. A time without a zone is in UTC. Whether
 * 01/11/2008 is in January is settled by the file's other dates, or else refused.
 */
export function dateReader(file: string): (text: string) => number {
  let order: DateOrder | undefined;
  return (text) => {
    const parts = partsOf(text.toLowerCase().replace(/\s+/g, " "));
    const { first, other } = parts;
    if (first && other) {
      order ??= orderShownBy(file);
      const isDayFirst = Number(first) > 12 || (Number(other) <= 12 && order === "day-first");
      if (!order && Number(first) !== Number(other) && Math.max(Number(first), Number(other)) <= 12)
        throw new Refusal(`${quote(text)} could have its day or its month first; write it as YYYY-MM-DD`);
      [parts.day, parts.month] = isDayFirst ? [first, other] : [other, first];
    }
    const time = timeOf(parts);
    if (time === undefined)
      throw new Refusal(`expected a date and time such as 2008-11-01 16:00:00, found ${quote(text)}`);
    return time;
  };
}

function partsOf(text: string): DateParts {
  for (const spelling of SPELLINGS) {
    const parts = spelling.exec(text)?.groups;
    if (parts) return parts;
  }
  return {};
}

function orderShownBy(file: string): DateOrder | undefined {
  const dayFirst = /\b(?:1[3-9]|2\d|3[01])[-/]\d\d?[-/]\d{4}\b/.test(file);
  const monthFirst = /\b\d\d?[-/](?:1[3-9]|2\d|3[01])[-/]\d{4}\b/.test(file);
  if (dayFirst === monthFirst) return undefined;
  return dayFirst ? "day-first" : "month-first";
}

function timeOf(parts: DateParts): number | undefined {
  const { month: monthText, half, sign } = parts;
  if (!monthText) return undefined;
  const number = (text = "0"): number => Number(text.replace(",", "."));
  const month = /\d/.test(monthText)
    ? number(monthText) - 1
    : MONTHS.findIndex((name) => name.startsWith(monthText));
  const date = new Date(Date.UTC(number(parts.year), month, number(parts.day)));
  const [hour, minute, second] = [number(parts.hour), number(parts.minute), number(parts.second)];
  if (date.getUTCMonth() !== month || hour > (half ? 12 : 23) || minute > 59 || second >= 61)
    return undefined;

  const hours = half ? (hour % 12) + (half === "p" ? 12 : 0) : hour;
  const offset = (sign === "-" ? -1 : 1) * (number(parts.zoneHours) * 60 + number(parts.zoneMinutes));
  return date.getTime() + (hours * 60 + minute - offset) * 60_000 + Math.round(second * 1000);
}

/** Writes a time in UTC, as in `2008-11-01 16:00:00`. */
export function dateText(time: number): string {
  return new Date(time).toISOString().slice(0, 19).replace("T", " ");
}
