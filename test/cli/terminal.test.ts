import { expect, test } from "vitest";
import { shortened, table } from "../../src/cli/output/terminal.ts";

test("columns line up after CJK text, emoji and combining marks", () => {
  const rows = ["plain", "日本語", "👩‍💻✅", "cafe\u0301"].map((text) => [text, "|"]);
  expect(table(["Text", "End"], rows).split("\n").slice(1)).toEqual([
    "plain   |",
    "日本語  |",
    "👩‍💻✅    |",
    "cafe\u0301    |",
  ]);
});

test.each([
  ["short", "short"],
  ["rather long text", "rathe..."],
  ["日本語日", "日本語日"],
  ["日本語日本", "日本..."],
  ["👩‍💻👩‍💻👩‍💻👩‍💻👩‍💻", "👩‍💻👩‍💻..."],
])("%s is cut to eight columns as %s", (text, cut) => {
  expect(shortened(text, 8)).toBe(cut);
});
