/** Records from JUnit XML, which has no standard: this is what pytest, Surefire, Jest and others share. */
import { parse, sep } from "node:path";
import sax from "sax";
import { Refusal, within } from "../../values/refusal.ts";
import { dateReader } from "./dates.ts";
import {
  parseSeconds,
  type ReadRecord,
  STANDARD_OUTCOMES,
  type StandardCode,
  UNKNOWN_MACHINE,
} from "./record.ts";

interface Element {
  readonly name: string;
  readonly attributes: Readonly<Partial<Record<string, string>>>;
  readonly line: number;
  readonly children: Element[];
}

/** What a suite hands down to the suites and cases in it. */
type Setting = Pick<ReadRecord, "build" | "machine" | "started">;

export function junitRecords(text: string, file: string): ReadRecord[] {
  const root = parseXml(text);
  if (!isSuite(root))
    throw new Refusal(
      `line ${root.line}: expected JUnit's <testsuites> or <testsuite>, found <${root.name}>`,
    );
  const readDate = dateReader(text);

  const visit = (element: Element, outer: Setting): ReadRecord[] => {
    const { line, attributes, children } = element;
    const measure = (key: string, read: (text: string) => number): number | undefined => {
      const value = attributes[key]?.trim();
      return value ? within(`line ${line}: ${key}`, () => read(value)) : undefined;
    };
    const setting = {
      build: property(element, "buildNum") || outer.build,
      machine: property(element, "machineName") || attributes.hostname?.trim() || outer.machine,
      started: measure("timestamp", readDate) ?? outer.started,
    };
    if (isSuite(element))
      return children
        .filter((child) => isSuite(child) || child.name === "testcase")
        .flatMap((child) => visit(child, setting));

    const status = statusOf(element);
    const [seconds, outcome] = [measure("time", parseSeconds), STANDARD_OUTCOMES.get(status)];
    return [{ ...setting, test: testName(element), status, outcome, seconds, file, line }];
  };
  return visit(root, { build: buildNamedBy(file), machine: UNKNOWN_MACHINE, started: undefined });
}

function isSuite({ name }: Element): boolean {
  return name === "testsuites" || name === "testsuite";
}

function property({ children }: Element, name: string): string | undefined {
  const properties = children.find((child) => child.name === "properties")?.children;
  return properties?.find(({ attributes }) => attributes.name === name)?.attributes.value?.trim();
}

function testName({ attributes, line }: Element): string {
  const [group, name] = [attributes.classname?.trim(), attributes.name?.trim()];
  if (!name) throw new Refusal(`line ${line}: the <testcase> has no name`);
  return group && group !== name ? `${group}.${name}` : name;
}

function statusOf({ children, attributes }: Element): StandardCode {
  const has = (name: string): boolean => children.some((child) => child.name === name);
  if (has("failure") || has("error")) return "F";
  return has("skipped") || /^(notrun|disabled|skipped)$/.test(attributes.status ?? "") ? "S" : "P";
}

/** 341 for `341/junit.xml`, `build-341/unit/a.xml` and `linux-341.xml`. Any other file is a build of its own. */
function buildNamedBy(file: string): string {
  const { dir, name } = parse(file);
  const folders = dir.split(sep).map((folder) => /^(?:(?:build|run)[-_ ]?)?(\d+)$/i.exec(folder)?.[1]);
  return folders.findLast(Boolean) ?? /(?:^|[-_. ]|build|run)(\d+)$/i.exec(name)?.[1] ?? file;
}

/** The elements alone. No entity that a document declares is expanded, and nothing that it names is fetched. */
function parseXml(text: string): Element {
  const parser = sax.parser(true);
  const document: Element = { name: "", attributes: {}, line: 1, children: [] };
  const open = [document];
  let line = 1;
  parser.onerror = ({ message }) => {
    throw new Refusal(`line ${parser.line + 1}: this is not well-formed XML: ${message.split("\n", 1)[0]}`);
  };
  parser.onopentagstart = () => {
    line = parser.line + 1;
  };
  parser.onopentag = ({ name, attributes }) => {
    const element = { name, attributes: attributes as Element["attributes"], line, children: [] };
    open.at(-1)?.children.push(element);
    open.push(element);
  };
  parser.onclosetag = () => open.pop();
  parser.write(text).close();

  const [root, second] = document.children;
  if (!root) throw new Refusal("line 1: the XML has no elements");
  if (second) throw new Refusal(`line ${second.line}: a second document begins; give each a file of its own`);
  return root;
}
