import { readFileSync } from "node:fs";

/** Gives the places at or under `directory`, a path with no links in it, on which a file system is mounted. */
export function mountsUnder(directory: string): string[] {
  const unescaped = (text: string): string =>
    text.replace(/\\([0-7]{3})/g, (_, code: string) => String.fromCharCode(Number.parseInt(code, 8)));
  return readFileSync("/proc/self/mountinfo", "utf8")
    .split("\n")
    .map((line) => unescaped(line.split(" ")[4] ?? ""))
    .filter((path) => path === directory || path.startsWith(`${directory}/`));
}
