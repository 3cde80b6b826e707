/**
 * This file reads JUnit XML, which has no standard, as pytest, Surefire, Jest, Go's tools and others write
 * it.
 */
import { parse, sep } from "node:path";
import { Refusal, withErrorPrefix } from "../../base/errors.ts";
import { dateReader } from "./dates.ts";
import {
  parseSeconds,
  type SourcedRecord,
  STANDARD_OUTCOMES,
  type StandardCode,
  UNKNOWN_MACHINE,
} from "./record.ts";
import { parseXml, type XmlElement } from "./xml.ts";

/** A suite hands these values down to the suites and cases in it. */
interface Inherited extends Pick<SourcedRecord, "build" | "machine" | "started"> {
  readonly suite: string;
}

/** Test runners write these in place of a duration or a start that they did not measure. */
const UNMEASURED = /^(?:nan|-?infinity|undefined|null|none|invalid date|-\d[\d.,e-]*|0001-01-01.*)$/i;

/** Gives one record for each test, however many cases in the report have its name. */
export function junitRecords(text: string, file: string): SourcedRecord[] {
  const root = parseXml(text);
  if (!isSuite(root))
    throw new Refusal(
      `line ${root.line}: expected JUnit's <testsuites> or <testsuite>, found <${root.name}>`,
    );
  const [readDate, readSeconds] = [dateReader(text), secondsReader(text)];

  const visit = (element: XmlElement, outer: Inherited): SourcedRecord[] => {
    const { line, attributes, children } = element;
    const measure = (key: string, read: (text: string) => number): number | undefined => {
      const value = attributes[key]?.trim();
      return value && !UNMEASURED.test(value)
        ? withErrorPrefix(`line ${line}: ${key}`, () => read(value))
        : undefined;
    };
    const origin = {
      build: property(element, "buildNum") || outer.build,
      machine: property(element, "machineName") || attributes.hostname?.trim() || outer.machine,
      started: measure("timestamp", readDate) ?? outer.started,
    };
    const recordOf = (test: string, status: StandardCode): SourcedRecord => ({
      ...origin,
      test,
      status,
      outcome: STANDARD_OUTCOMES.get(status),
      seconds: measure("time", readSeconds),
      file,
      line,
      ...(isFlaky(element) && { passedOnRetry: true }),
    });

    if (isSuite(element)) {
      const suite = attributes.name?.trim() || outer.suite;
      const records = children
        .filter((child) => isSuite(child) || child.name === "testcase")
        .flatMap((child) => visit(child, { ...origin, suite }));
      // A suite that could not be loaded or set up has no case to carry its failure.
      const countsFailures = Number(attributes.errors) > 0 || Number(attributes.failures) > 0;
      const hasOwnFailure = hasChild(element, "failure", "error") || (countsFailures && records.length === 0);
      return hasOwnFailure ? [...records, recordOf(suite, "F")] : records;
    }
    const status = statusOf(element);
    // After Ctrl-C, pytest writes a case with no name and no result. Such a case matters only if it failed.
    const test = testName(element) || (status === "F" ? outer.suite : "");
    return test ? [recordOf(test, status)] : [];
  };
  const outermost = { build: buildNamedBy(file), machine: UNKNOWN_MACHINE, started: undefined };
  return mergeSameNames(visit(root, { ...outermost, suite: parse(file).name }));
}

function isSuite({ name }: XmlElement): boolean {
  return name === "testsuites" || name === "testsuite";
}

function hasChild({ children }: XmlElement, ...names: string[]): boolean {
  return children.some((child) => names.includes(child.name));
}

function property({ children }: XmlElement, name: string): string | undefined {
  const properties = children.find((child) => child.name === "properties")?.children;
  return properties?.find(({ attributes }) => attributes.name === name)?.attributes.value?.trim();
}

/** Surefire leaves the name empty when a whole class fails, and the class then gives the name alone. */
function testName({ attributes }: XmlElement): string {
  return [...new Set([attributes.classname?.trim(), attributes.name?.trim()])].filter(Boolean).join(".");
}

/** Surefire and nextest mark a case in this way when it failed and then passed on another try. */
function isFlaky(testCase: XmlElement): boolean {
  return hasChild(testCase, "flakyFailure", "flakyError") && !hasChild(testCase, "failure", "error");
}

function statusOf(testCase: XmlElement): StandardCode {
  const { children, attributes } = testCase;
  const says = (words: RegExp): boolean =>
    words.test(attributes.status ?? "") || words.test(attributes.result ?? "");
  // Node's runner gives a failure to a test that is marked as to do, but does not count it.
  if (children.some((child) => child.name === "skipped" && child.attributes.type === "todo")) return "S";
  if (hasChild(testCase, "failure", "error") || isFlaky(testCase) || says(/^(fail(ed|ure)?|error(ed)?)$/i))
    return "F";
  const isSkipped = says(/^(notrun|disabled|skip(ped)?|suppressed|ignored|pending)$/i);
  return isSkipped || hasChild(testCase, "skipped") ? "S" : "P";
}

/**
 * Cases share a name when a test is retried, when its teardown fails too, or when two tests have one title.
 * Their record fails if any of them failed, and is skipped only if all of them were.
 */
function mergeSameNames(records: readonly SourcedRecord[]): SourcedRecord[] {
  const merged = new Map<string, SourcedRecord>();
  for (const record of records) {
    const key = JSON.stringify([record.build, record.machine, record.test]);
    const earlier = merged.get(key);
    if (earlier?.status === "F" && record.status === "P")
      merged.set(key, { ...earlier, passedOnRetry: true });
    else if (!earlier || earlier.status === "S" || record.status === "F") merged.set(key, record);
  }
  return [...merged.values()];
}

/** A report's other durations show whether the comma in `1,234` marks thousands or decimals. */
function secondsReader(report: string): (text: string) => number {
  return (text) => {
    if (!/^[1-9]\d{0,2},\d{3}$/.test(text)) return parseSeconds(text);
    const usesPoint = /\stime=["'][\d,]+\.\d/.test(report);
    const usesComma = /\stime=["'](?:0,\d+|\d+,\d\d?)["']/.test(report);
    return parseSeconds(usesPoint === usesComma ? text : text.replace(",", usesPoint ? "" : "."));
  };
}

/**
 * The build is 341 for `341/junit.xml`, `build-341/unit/a.xml` and `linux-341.xml`. Any other file is a build
 * of its own, except that Surefire, Gradle and Ant spread one build over the `TEST-*.xml` files of a folder.
 */
function buildNamedBy(file: string): string {
  const { dir, name } = parse(file);
  const folders = dir.split(sep).map((folder) => /^(?:(?:build|run)[-_ ]?)?(\d+)$/i.exec(folder)?.[1]);
  const unnumbered = name.startsWith("TEST-") ? dir || "." : file;
  return folders.findLast(Boolean) ?? /(?:^|[-_. ]|build|run)(\d+)$/i.exec(name)?.[1] ?? unnumbered;
}
