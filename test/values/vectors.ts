import { readFileSync } from "node:fs";

/** What CPython 2.7.18 and PyYAML 3.10 made of `relation-set k=<input>` in a charm of format `writer`. */
export const vectors = readFileSync(new URL("format-vectors.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));
