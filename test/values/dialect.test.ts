import { readFile } from "node:fs/promises";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bagFromDocument, parseAssignments } from "../../src/values/assignments.ts";
import { DIALECTS } from "../../src/values/dialect.ts";
import { float, int, list, mapping } from "../../src/values/value.ts";
import { loadYaml } from "../../src/values/yaml-load.ts";
import { vectors } from "./vectors.ts";

const parse = (format, ...words) => parseAssignments(words, DIALECTS[format], readFile);
const yaml = (text) => loadYaml(text, "pyyaml");

test.each(vectors)("format $writer: $input is $outcome as in 2012", async (row) => {
  const parsing = parse(row.writer, `k=${row.input}`);
  if (row.outcome === "refused") return expect(parsing).rejects.toThrow("Invalid YAML value (argument:k)");
  const [[, parsed]] = await parsing;
  if (row.outcome === "deleted") return expect(parsed).toBeNull();

  const value = JSON.parse(JSON.stringify(parsed));
  if (row.format1 !== null) expect(DIALECTS[1].smart(value)).toBe(row.format1);
  if (row.format1_map !== null) expect(DIALECTS[1].smart(mapping([["k", value]]))).toBe(row.format1_map);
  if (row.format2_exact) expect(DIALECTS[2].smart(value)).toBe(row.format2);
  expect(yaml(DIALECTS[2].smart(value))).toEqual(value);
  expect(yaml(row.format2)).toEqual(value);
});

describe("arguments", () => {
  test.each([1, 2])("format %i keeps the last of a repeated key", async (format) => {
    expect(await parse(format, "k=a", "k=b")).toEqual([["k", "b"]]);
  });

  test.each([
    [1, ["oops"], "Expected `option=value`. Found `oops`"],
    [2, ["=x"], "Expected `option=value`. Found `=x`"],
    [2, ["k=@/no/such"], "No such file or directory: /no/such (argument:k)"],
    [1, ["k=@/"], "Cannot read /: illegal operation on a directory (argument:k)"],
    [2, ["k=2012-02-30"], "Invalid YAML value (argument:k)"],
    [2, ["k=a\n---\nb"], "Invalid YAML value (argument:k)"],
    [2, ["k=&a [*a]"], "Invalid YAML value (argument:k)"],
    ["modern", ["oops"], 'expected "key=value", got "oops"'],
    ["modern", ["k=a", "k=b"], 'key "k" specified more than once'],
  ])("format %s refuses %j", async (format, words, message) => {
    await expect(parse(format, ...words)).rejects.toThrow(message);
  });

  test("a file is text in format 1, YAML in format 2, and not read for a modern charm", async () => {
    const read = (format, bytes) =>
      parseAssignments(["k=@f"], DIALECTS[format], async () => Buffer.from(bytes));
    expect(await read(1, "42\n")).toEqual([["k", "42\n"]]);
    expect(await read(2, "42\n")).toEqual([["k", int(42)]]);
    expect(await read("modern", "42\n")).toEqual([["k", "@f"]]);
    await expect(read(1, [0x61, 0x0a, 0xe9])).rejects.toThrow("line 2 is not UTF-8 text");
  });

  test("a file of settings keeps spellings as text, except in format 2", () => {
    const read = (format, text) =>
      bagFromDocument(loadYaml(text, DIALECTS[format].fileReading), DIALECTS[format]);
    const text = "a: 1.10\nb: null\nc: ''\n";
    expect(Object.fromEntries(read(1, text))).toEqual({ a: "1.10", b: null, c: null });
    expect(Object.fromEntries(read(2, text))).toEqual({ a: float(1.1), b: null, c: "" });
    expect(() => read("modern", "a: [1]")).toThrow('the value of "a" must be text, not a list');
    expect(() => read(2, "[1]")).toThrow("expected a map of settings, found a list");
  });
});

describe("output", () => {
  test.each([1, 2, "modern"])(
    "format %s prints nothing for null, and something for 0 and false",
    (format) => {
      const { smart, json } = DIALECTS[format];
      expect([smart(null), json(null), smart(int(0))]).toEqual(["", "null\n", "0\n"]);
      expect(smart(false).toLowerCase()).toBe("false\n");
    },
  );

  test.each([
    ["2012-06-05", "2012-06-05\n", '"2012-06-05"\n'],
    ["2001-12-14t21:59:43.10-05:00", "2001-12-15 02:59:43.100000\n", '"2001-12-15 02:59:43.100000"\n'],
    ["!!binary yv4=", "yv4=\n", '"yv4="\n'],
    ["{b: 1.0, 2: x, a: ~}", "{u'2': u'x', u'a': None, u'b': 1.0}\n", '{"2":"x","a":null,"b":1.0}\n'],
    ["{__proto__: 1}", "{u'__proto__': 1}\n", '{"__proto__":1}\n'],
    ["9223372036854775808", "9223372036854775808\n", "9223372036854775808\n"],
    ["[-.inf, .nan, -0.0]", "[-inf, nan, -0.0]\n", '["-.inf",".nan",-0.0]\n'],
    ["1234567890.125", "1234567890.12\n", "1234567890.125\n"],
  ])("format 1 reads %s", (text, smart, json) => {
    expect([DIALECTS[1].smart(yaml(text)), DIALECTS[1].json(yaml(text))]).toEqual([smart, json]);
  });

  test("a modern charm reads a string as it is and anything else as format 2 text", () => {
    const read = (text) => DIALECTS.modern.received(yaml(text));
    expect(["'true'", "yes", "1.0", "[a, 1]"].map(read)).toEqual(["true", "true", "1.0", "- a\n- 1"]);
  });

  test("a modern charm gets Juju's spellings", () => {
    const { smart, json, yaml: asYaml } = DIALECTS.modern;
    expect([smart(true), smart(""), smart(float(45)), json(float(45))]).toEqual([
      "True\n",
      "",
      "45\n",
      "45\n",
    ]);
    expect(asYaml(list(["y", "12:34:56", "80", "a", ""]))).toBe('- "y"\n- "12:34:56"\n- "80"\n- a\n- ""\n');
  });

  test("a long line is never folded", () => {
    const line = "word ".repeat(100).trim();
    expect(DIALECTS[2].smart(mapping([["k", line]]))).toBe(`k: ${line}\n`);
  });

  test("any value reads back from its YAML unchanged", () => {
    const text = fc.oneof(
      fc.string({ unit: "binary" }),
      fc.string({ unit: fc.constantFrom(..."\n\t -:#'\"01.ye<=|") }),
    );
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { depthSize: "small" },
        fc.constantFrom(null, true, false),
        text,
        fc.bigInt().map(int),
        fc.double().map(float),
        fc.uint8Array().map((bytes) => ({ type: "bytes", base64: Buffer.from(bytes).toString("base64") })),
        fc.array(tie("value"), { maxLength: 3 }).map(list),
        fc.uniqueArray(fc.tuple(text, tie("value")), { selector: ([key]) => key, maxLength: 3 }).map(mapping),
      ),
    }));
    fc.assert(
      fc.property(value, (original) => {
        expect(yaml(DIALECTS[2].smart(original))).toEqual(original);
        expect(yaml(DIALECTS[2].yaml(original))).toEqual(original);
      }),
      { seed: 1, numRuns: 2000 },
    );
  });
});

describe("YAML", () => {
  test("Juju's reading differs from PyYAML's", () => {
    const { items } = loadYaml("[y, 0755, 0189, 12:30, 2012-06-05, 1e3, 1_000, 1.10]", "juju");
    expect(items).toEqual([
      true,
      int(493),
      "0189",
      "12:30",
      "2012-06-05",
      float(1000),
      int(1000),
      float(1.1),
    ]);
  });

  test("in charm files keys stay as written, merges work, and the last repeated key wins", () => {
    const document = loadYaml("a: &a {on: 1, 1.10: 2}\nb: {<<: *a, n: 3, n: 4, on: 5}", "juju");
    expect(DIALECTS[2].json(document)).toBe('{"a":{"1.10":2,"on":1},"b":{"1.10":2,"n":4,"on":5}}\n');
  });

  test("aliases that multiply are refused", () => {
    const lines = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]`);
    expect(() => yaml(`a0: &a0 ${"x".repeat(99)}\n${lines.join("\n")}`)).toThrow("expand to too much data");
  });
});
