const MS_PER_UNIT = { ns: 1e-6, us: 1e-3, µs: 1e-3, ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const PART = /(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|ms|s|m|h)/g;

export const DURATION_RULE = "a duration such as 500ms, 30s or 1h30m";

/** Converts a duration as Go writes it to milliseconds. It returns undefined if the text is not a duration. */
export function parseDuration(text: string): number | undefined {
  if (text === "0") return 0;
  if (text === "" || text.replace(PART, "") !== "") return undefined;
  const parts = Array.from(
    text.matchAll(PART),
    ([, size, unit]) => Number(size) * MS_PER_UNIT[unit as keyof typeof MS_PER_UNIT],
  );
  return parts.reduce((sum, part) => sum + part);
}
