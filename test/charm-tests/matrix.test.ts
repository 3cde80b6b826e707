import { join } from "node:path";
import { expect, test } from "vitest";
import { DEFAULT_CONFIG, readConfig } from "../../src/charm-tests/matrix/config.ts";
import { buildMatrix } from "../../src/charm-tests/matrix/matrix.ts";
import { readRecords } from "../../src/charm-tests/records/read-records.ts";
import { scratch } from "../support/scratch.ts";
import { record, stream } from "./samples.ts";

const configOf = (text) => readConfig(join(scratch({ "c.yaml": text }), "c.yaml"));
const matrixOf = (records, { config, keep = "last" } = {}) =>
  buildMatrix(
    readRecords(join(scratch({ r: records }), "r")),
    config ? configOf(config) : DEFAULT_CONFIG,
    keep,
  );
const letters = ({ rows }) =>
  Object.fromEntries(
    rows.map(({ platform, cells }) => [platform, cells.map((cell) => cell?.state.code ?? ".").join("")]),
  );

const NONE = { class: "intermittent-without-pattern" };
const SAME = { class: "intermittent-with-pattern", pattern: "same-builds" };
const ONE = { class: "intermittent-with-pattern", pattern: "one-platform" };

test.each([
  [{ a: "PPS", b: "P.P" }, { class: "never-failing" }],
  [{ a: "SS", b: ".S" }, { class: "never-run" }],
  [{ a: "FKS", b: ".AF" }, { class: "always-failing" }],
  [
    { a: "PFPF", b: "PKPF" },
    { ...SAME, builds: ["2", "4"] },
  ],
  [
    { a: "PFPF", b: "PFP.", c: "PSPF" },
    { ...SAME, builds: ["2", "4"] },
  ],
  [
    { a: "PPP", b: "PFP" },
    { ...ONE, platform: "b" },
  ],
  [
    { a: "FFF", b: "PPP" },
    { ...ONE, platform: "a" },
  ],
  [{ a: "PFP", b: "PFP", c: "PPP" }, NONE],
  [{ a: "FPP", b: "PPF" }, NONE],
  [{ a: "FP.", b: ".PF" }, NONE],
  [{ a: "PFP" }, NONE],
  [{ a: "PFP", b: "SSS" }, NONE],
])("%j is classed as %j", (results, kind) => {
  expect(matrixOf(stream({ t: results })).tests[0].kind).toEqual(kind);
});

test("builds are in natural order, and tests by most failures and then by name", () => {
  const { builds, tests } = matrixOf(
    record(100, "m", "t10", "P") + record(99, "m", "t9", "P") + record(99, "m", "z", "F"),
  );
  expect(builds).toEqual(["99", "100"]);
  expect(tests.map((each) => [each.name, letters(each).m])).toEqual([
    ["z", "F."],
    ["t9", "P."],
    ["t10", ".P"],
  ]);
});

test.each([
  ["first", "F"],
  ["last", "S"],
  ["optimistic", "P"],
  ["pessimistic", "K"],
])("of repeated results, %s keeps %s", (keep, kept) => {
  const { tests, repeats } = matrixOf([..."FKPS"].map((status) => record(1, "m", "t", status)).join(""), {
    keep,
  });
  expect([letters(tests[0]).m, repeats.length]).toEqual([kept, 3]);
});

test("first and last go by when the runs began, whichever was read first", () => {
  const records = record(1, "m", "t", "P", { started: "2008-11-02" }) + record(1, "m", "t", "F");
  expect(letters(matrixOf(records, { keep: "first" }).tests[0]).m).toBe("F");
  expect(letters(matrixOf(records, { keep: "last" }).tests[0]).m).toBe("P");
});

test("machines are mapped to platforms by the most exact pattern, and repeat each other there", () => {
  const config = 'machines: {"b*": linux, "b-arm*": arm, b-arm1: special}';
  const { tests, repeats } = matrixOf(
    stream({ t: { b1: "PP", b2: ".F", "b-arm1": "S", "b-arm2": "K", other: "P" } }),
    { config },
  );
  expect(letters(tests[0])).toEqual({ arm: "K.", linux: "PF", other: "P.", special: "S." });
  expect(repeats).toMatchObject([
    { platform: "linux", record: { machine: "b2" }, earlier: { machine: "b1" } },
  ]);
});

test("the config gives the states, their order and their colours", () => {
  const config = `states:
  - {code: X, name: expected failure, colour: Teal, outcome: pass}
  - {code: F, colour: "#f0a"}
  - {code: P}`;
  const { states, tests } = matrixOf(record(1, "m", "t", "passed") + record(1, "m", "t", "x"), {
    config,
    keep: "optimistic",
  });
  expect(states).toEqual([
    { code: "X", name: "expected failure", colour: "#008080", outcome: "pass" },
    { code: "F", name: "failed", colour: "#ff00aa", outcome: "fail" },
    DEFAULT_CONFIG.states[0],
  ]);
  expect(letters(tests[0]).m).toBe("X");
});

test("JUnit's results find their states by outcome when the codes are others", () => {
  const config = "states: [{code: OK, outcome: pass}, {code: BAD, outcome: fail}]";
  const { tests } = matrixOf('<testsuite><testcase name="t"><failure/></testcase></testsuite>', { config });
  expect(letters(tests[0])).toEqual({ unknown: "BAD" });
});

test("the config's outcome for a standard code holds for a waterfall folder too", () => {
  const config = configOf("states: [{code: P}, {code: F}, {code: A, outcome: none}]");
  const records = readRecords(scratch({ "1/results.yaml": record(1, "m", "t", "A") }));
  expect(buildMatrix(records, config, "last").tests[0]).toMatchObject({ failures: 0, runs: 0 });
});

test("a status that is no state is named by file and line", () => {
  expect(() => matrixOf(stream({ t: { m: "PX" } }))).toThrow(
    '/r: line 9: the status "X" is none of P, F, S, A, K',
  );
});

test.each([
  ["platforms: {}", "platforms: unknown key; expected one of machines, states"],
  ["keep: best", "keep: expected"],
  ["repeats: ignore", "repeats: expected"],
  ['header-colour: "red}</style>"', "header-colour: expected a CSS colour name"],
  ["machines: {a: [b]}", "machines.a: expected a string"],
  ["states: []", "states: expected at least one state"],
  ["states: [{code: X}]", "states[0].outcome: missing; expected pass, fail or none"],
  ["states: [{code: P}, {code: P}]", 'states[1]: "P" is listed twice'],
  [
    "states:\n- code: P\n  colour: #fff",
    'states[0].colour: expected a CSS colour name, or "#rrggbb" in quotes',
  ],
  ['states: [{code: P, colour: "red}</style>"}]', "states[0].colour: expected a CSS colour name"],
])("the config %j is refused", (text, message) => {
  expect(() => configOf(text)).toThrow(`c.yaml: ${message}`);
});

test.each(["FS", "SF"])("pessimistic keeps the failure of %s, and not the skip", (statuses) => {
  const records = [...statuses].map((status) => record(1, "m", "t", status)).join("");
  expect(letters(matrixOf(records, { keep: "pessimistic" }).tests[0]).m).toBe("F");
});

test.each([
  ['<testcase name="t"><failure/></testcase><testcase name="t"/>', NONE],
  ['<testcase name="t"><flakyFailure/></testcase>', NONE],
  ['<testcase name="t"/><testcase name="t"><failure/></testcase>', { class: "always-failing" }],
  ['<testcase name="t"><error/><rerunError/></testcase>', { class: "always-failing" }],
])("the failure in %s counts, and is intermittent only if a pass followed it", (cases, kind) => {
  expect(matrixOf(`<testsuite>${cases}</testsuite>`)).toMatchObject({
    tests: [{ kind, failures: 1 }],
    repeats: [],
  });
});
