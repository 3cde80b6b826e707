import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readRecords } from "../../src/charm-tests/records/read-records.ts";
import { recordYaml } from "../../src/charm-tests/records/yaml.ts";
import { scratch } from "../support/scratch.ts";
import { record } from "./samples.ts";

const FOUR_PM = Date.UTC(2008, 10, 1, 16);
const read = (content, name = "r.yaml") => readRecords(join(scratch({ [name]: content }), name));
const essence = (records) => records.map(({ file, ...rest }) => rest);
const utf16 = (text) => Buffer.from(text, "utf16le");

describe("YAML records", () => {
  const clean = record(7, "alpha", "café", "P") + record(8, "alpha", "b", "F", { seconds: "~", started: "" });

  test("a stream gives its records, each with its line", () => {
    expect(essence(read(clean))).toEqual([
      { build: "7", machine: "alpha", test: "café", status: "P", seconds: 1.5, started: FOUR_PM, line: 2 },
      {
        build: "8",
        machine: "alpha",
        test: "b",
        status: "F",
        seconds: undefined,
        started: undefined,
        line: 9,
      },
    ]);
  });

  test.each([
    ["a byte order mark", `\uFEFF${clean}`],
    ["a mark at each seam", clean.replaceAll("---", "\uFEFF---")],
    ["UTF-16", utf16(`\uFEFF${clean}`)],
    ["big-endian UTF-16", utf16(`\uFEFF${clean}`).swap16()],
    ["UTF-16 with no mark", utf16(clean)],
    ["CRLF", clean.replaceAll("\n", "\r\n")],
    ["a decimal comma", clean.replace("1.5", "1,5")],
    ["an empty last document", `${clean}---\n`],
  ])("a file with %s gives the clean file's records", (_, content) => {
    expect(essence(read(content))).toEqual(essence(read(clean)));
  });

  test("a document may be a list of records, which may share keys", () => {
    const list = `- &a {buildNum: 1.10, machineName: m, testcaseName: no, runStatus: P, runDuration: 1, startDateTime: ~}
- {<<: *a, testcaseName: "007"}
${record(2, "m", "last", "F")}`;
    expect(read(list).map(({ build, test, line }) => [build, test, line])).toEqual([
      ["1.10", "no", 1],
      ["1.10", "007", 2],
      ["2", "last", 4],
    ]);
  });

  test.each(["null", "a: b #c", "line\nbreak", "--- x", "1e3"])(
    "the name %j is read as it was written",
    (name) => {
      const written = {
        build: "007",
        machine: "no",
        test: name,
        status: "K",
        seconds: 0.25,
        started: FOUR_PM,
      };
      expect(read(recordYaml(written))).toMatchObject([written]);
    },
  );

  const good = record(1, "m", "t", "P");
  test.each([
    [good.replace("runStatus", "runstatus"), 2, "the record has no runStatus"],
    [record(1, "", "t", "P"), 2, "machineName: it is empty"],
    [record("[1]", "m", "t", "P"), 2, "buildNum: expected a single value"],
    [record(1, "m", "t", "P", { seconds: -1 }), 2, 'runDuration: expected a number of seconds, found "-1"'],
    [record(1, "m", "t", "P", { seconds: "1,234" }), 2, 'runDuration: the comma in "1,234" is ambiguous'],
    [record(1, "m", "t", "P", { started: "2008-02-30" }), 2, "startDateTime: expected a date and time"],
    [`\`\`\`yaml\n${good}\`\`\`\n`, 1, "a Markdown code fence"],
    [good.replace("machineName: ", "machineName:\u00A0"), 3, "a no-break space follows the colon"],
    ["---\nhello\n", 2, "expected a record"],
    [good + good.slice(4), 8, "duplicated mapping key; a line with --- goes between records"],
    ["---\na: 1\n b: 2\n", 3, "bad indentation"],
  ])("bad record %# is named by file and line, however far down it is", (bad, line, cause) => {
    expect(() => read(bad)).toThrow(`r.yaml: line ${line}: ${cause}`);
    expect(() => read(good.repeat(1000) + bad)).toThrow(`r.yaml: line ${7000 + line}: ${cause}`);
  });
});

describe("dates", () => {
  const times = (...dates) =>
    read(dates.map((started) => record(1, "m", "t", "P", { started })).join("")).map(
      ({ started }) => started,
    );

  test.each([
    "2008-11-01T16:00:00Z",
    "2008-11-01t16:00:00.000",
    "2008-11-01 17:30:00 +01:30",
    "2008-11-01T11:00:00-0500",
    "2008-11-1 16:00",
    "2008/11/01 16:00:00 UTC",
    "20081101T160000Z",
    "01.11.2008 16:00:00",
    "1 Nov 2008 16:00",
    "01-Nov-2008 16:00:00",
    "November 1st, 2008 at 4:00 PM",
    "Sat, 01 Nov 2008 16:00:00 GMT",
    "Sat Nov  1 16:00:00 UTC 2008",
  ])("%s is the same moment", (date) => {
    expect(times(date)).toEqual([FOUR_PM]);
  });

  test("twelve o'clock AM is midnight", () => {
    expect(times("Nov 1, 2008 12:00 AM", "2008-11-01")).toEqual(Array(2).fill(Date.UTC(2008, 10, 1)));
  });

  test("whether the day comes first is settled by the file's other dates, and never guessed", () => {
    expect(times("01/11/2008 16:00", "13/11/2008 16:00")[0]).toBe(FOUR_PM);
    expect(times("11/01/2008 16:00", "11/13/2008 16:00")[0]).toBe(FOUR_PM);
    expect(() => times("11/01/2008 16:00")).toThrow("could have its day or its month first");
  });

  test.each(["yesterday", "2008-13-01", "2008-11-01 25:00", "1 Foo 2008", "2008-11-01 16:00 CST"])(
    "%s is refused",
    (date) => {
      expect(() => times(date)).toThrow("line 2: startDateTime: expected a date and time");
    },
  );
});

describe("JUnit XML", () => {
  const report = `<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="s" hostname="alpha" timestamp="2008-11-01T16:00:00">
    <testcase classname="kv" name="café &amp; tea" time="1,234.5"/>
    <testcase name="fails"><failure message="no"><![CDATA[<testcase name="ghost"/>]]></failure></testcase>
    <testsuite name="inner">
      <properties><property name="buildNum" value="9"/><property name="machineName" value="beta"/></properties>
      <testcase name="errs"><error/></testcase>
    </testsuite>
    <testcase name="skips"><skipped/></testcase>
  </testsuite>
</testsuites>`;

  test("each case is a record, with the machine, time and build of its suite", () => {
    expect(read(report, "341/junit.xml")).toMatchObject([
      {
        build: "341",
        machine: "alpha",
        test: "kv.café & tea",
        status: "P",
        seconds: 1234.5,
        started: FOUR_PM,
        line: 4,
      },
      { build: "341", machine: "alpha", test: "fails", status: "F" },
      { build: "9", machine: "beta", test: "errs", status: "F" },
      { build: "341", machine: "alpha", test: "skips", status: "S" },
    ]);
  });

  test.each(["build-341/unit/TEST-A2.xml", "linux-341.xml", "341.xml"])("%s is of build 341", (name) => {
    expect(read(report, name)[0].build).toBe("341");
  });

  const inSuite = (cases) => read(`<testsuite name="suite">${cases}</testsuite>`, "1.xml");

  test.each([
    ["a failure and then a pass", '<testcase name="t"><failure/></testcase><testcase name="t"/>', ["t F"]],
    [
      "a failure and then a skip",
      '<testcase name="t"><error/></testcase><testcase name="t"><skipped/></testcase>',
      ["t F"],
    ],
    ["a pass and then a skip", '<testcase name="t"/><testcase name="t"><skipped/></testcase>', ["t P"]],
    [
      "one title in two suites",
      '<testsuite><testcase name="t"><failure/></testcase></testsuite><testsuite><testcase name="t"/></testsuite>',
      ["t F"],
    ],
    ["pytest's case after Ctrl-C", '<testcase name="t"/><testcase time="0.000"/>', ["t P"]],
    ["Surefire's failure of a class", '<testcase name="" classname="a.B"><error/></testcase>', ["a.B F"]],
    ["a failure with no name at all", '<testcase name=" " classname=" "><failure/></testcase>', ["suite F"]],
    ["a failure of the suite itself", '<testcase name="t"/><error message="teardown"/>', ["t P", "suite F"]],
    [
      "a suite that only counts its error",
      '<testsuite name="unloadable" tests="0" errors="1"/>',
      ["unloadable F"],
    ],
    ["a suite with nothing in it", '<testsuite name="Root Suite" tests="0" failures="0"/>', []],
    ["a pass on another try", '<testcase name="t"><flakyError/></testcase>', ["t F"]],
    [
      "results in attributes",
      '<testcase name="a" status="FAILED"/><testcase name="b" status="run" result="skipped"/>',
      ["a F", "b S"],
    ],
    ["Node's failing test to do", '<testcase name="t"><skipped type="todo"/><failure/></testcase>', ["t S"]],
    [
      "coloured output",
      '<testcase name="t"><failure message="&#27;[31m&#x0;">&#x1B;[0m</failure></testcase>',
      ["t F"],
    ],
  ])("a report with %s gives the right results", (_, cases, results) => {
    expect(inSuite(cases).map(({ test, status }) => `${test} ${status}`)).toEqual(results);
  });

  test.each(['time="NaN"', 'time="-0.001"', 'timestamp="Invalid Date"', 'timestamp="0001-01-01T00:00:00Z"'])(
    "%s stands for something that was not measured",
    (attribute) => {
      expect(inSuite(`<testcase name="t" ${attribute}/>`)).toMatchObject([
        { status: "P", seconds: undefined, started: undefined },
      ]);
    },
  );

  test.each([
    ["0.5", 1234],
    ["0,5", 1.234],
  ])("beside a duration of %s, 1,234 is %d seconds", (other, seconds) => {
    expect(inSuite(`<testcase name="a" time="1,234"/><testcase name="b" time="${other}"/>`)[0].seconds).toBe(
      seconds,
    );
  });

  test("the files that Surefire writes for each class are one build", () => {
    expect(read(report, "reports/TEST-a.B.xml")[0].build).toMatch(/\/reports$/);
  });

  test("it may be in UTF-16, or in an encoding that it declares", () => {
    const clean = essence(read(report, "1.xml"));
    expect(essence(read(utf16(`\uFEFF${report}`), "1.xml"))).toEqual(clean);
    expect(essence(read(Buffer.from(report.replace("UTF-8", "ISO-8859-1"), "latin1"), "1.xml"))).toEqual(
      clean,
    );
  });

  test.each([
    ["<testsuite>\n<testcase name='a'>", "line 2: this is not well-formed XML"],
    ["<testsuite>\n<testcase name='a' time='1,234'/></testsuite>", 'line 2: time: the comma in "1,234"'],
    ["<testsuite>\n<testcase name='a' time='x'/></testsuite>", "line 2: time: expected a number"],
    ["<html/>", "line 1: expected JUnit's <testsuites> or <testsuite>, found <html>"],
    ["<testsuite/>\n<testsuite/>", "line 2: a second document begins"],
    ['<!DOCTYPE a [<!ENTITY e "x">]>\n<testsuite name="&e;"/>', "line 2: this is not well-formed XML"],
  ])("%j is refused with its line", (xml, message) => {
    expect(() => read(xml, "r.xml")).toThrow(`r.xml: ${message}`);
  });
});

test("a waterfall folder gives its records, and the outputs that have none, under each run's name", () => {
  const runs = scratch({
    "1/a.out": "",
    "2/a.out.FAILED": "",
    "2/b.out.FAILED": "",
    "2/results.yaml": record("renamed", "alpha", "a", "K"),
    "notes.txt": "",
    "stray.out": "",
  });
  const summary = (path) =>
    readRecords(path).map(({ build, machine, test, status }) => `${build} ${machine} ${test} ${status}`);
  expect(summary(runs)).toEqual(["1 unknown a P", "2 alpha a K", "2 alpha b F"]);
  expect(summary(join(runs, "2"))).toEqual(["2 alpha a K", "2 alpha b F"]);
});

describe("a folder of reports", () => {
  const junit = (name) =>
    `<?xml version="1.0"?><!-- <made> --><testsuite><testcase name="${name}"/></testsuite>`;
  const summary = (path, warn = expect.unreachable) =>
    readRecords(path, warn).map(({ build, test }) => `${build} ${test}`);

  test("gives the JUnit and YAML in it at any depth, and passes over other files", () => {
    const folder = scratch({
      "7/unit/a.XML": utf16(`\uFEFF${junit("deep")}`),
      "linux-8.xml": junit("flat"),
      "nightly.yml": record(9, "m", "listed", "P"),
      "coverage.xml": "<coverage><testsuite/></coverage>",
      "matrix.yaml": "keep: first",
      "node_modules/1/a.xml": junit("sample"),
      ".tox/1/a.xml": junit("sample"),
    });
    execFileSync("mkfifo", ["pipe.xml", "results.yaml", "revision.json"], { cwd: folder });
    symlinkSync("..", join(folder, "7/loop"));
    expect(summary(folder)).toEqual(["7 deep", "8 flat", "9 listed"]);
  });

  test("gives the reports in and beside runs, as well as the runs' own results", () => {
    const folder = scratch({
      "first/a.out": "",
      "first/junit.xml": junit("inside"),
      "old.yaml": record(3, "m", "beside", "P"),
    });
    expect(summary(folder)).toEqual(["first a", "first inside", "3 beside"]);
  });

  test("keeps the builds of a results.yaml that gathers several", () => {
    const folder = scratch({ "results.yaml": record(1, "m", "t", "F") + record(2, "m", "t", "P") });
    expect(summary(folder)).toEqual(["1 t", "2 t"]);
  });

  test("names a report that is damaged, and a run that cannot be reached", () => {
    expect(() => summary(scratch({ "1/a.xml": "<testsuite><test" }))).toThrow("1/a.xml: line 1");
    const [folder, warnings] = [scratch({ "1/a.out": "" }), []];
    symlinkSync("unmounted/2", join(folder, "2"));
    expect(summary(folder, (message) => warnings.push(message))).toEqual(["1 a"]);
    expect(warnings).toEqual([`any results in ${folder}/2 are left out: no such file or directory`]);
  });
});
