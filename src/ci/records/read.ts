/** The one place where files and folders become records. */
import { statSync } from "node:fs";
import { join } from "node:path";
import { Refusal, within } from "../../values/refusal.ts";
import { decodeDocument, quote } from "../../values/text.ts";
import { attempt, readBytes } from "../files.ts";
import { hasResults, RECORDS_FILE, type Run, readRun, readRuns } from "../runs.ts";
import { junitRecords } from "./junit.ts";
import { type ReadRecord, STANDARD_OUTCOMES, UNKNOWN_MACHINE } from "./record.ts";
import { yamlRecords } from "./yaml.ts";

/** Reads a YAML stream, JUnit XML, a waterfall folder or the folder of one run. Content tells which. */
export function readRecords(path: string): ReadRecord[] {
  if (!attempt(`read ${path}`, () => statSync(path)).isDirectory()) return fileRecords(path);
  const runs = readRuns(path).filter(hasResults);
  return (runs.length > 0 ? runs : [readRun(path)]).flatMap(runRecords);
}

function fileRecords(file: string): ReadRecord[] {
  const bytes = readBytes(file);
  return within(file, () => {
    const text = decode(bytes).replace(/\r\n?/g, "\n");
    return /^\s*<(?!<)/.test(text) ? junitRecords(text, file) : yamlRecords(text, file);
  });
}

/** XML may declare a legacy encoding. One that declares UTF-16 in single bytes has been saved again since. */
function decode(bytes: Buffer): string {
  const declared = /^<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)/.exec(bytes.toString("latin1", 0, 200))?.[1];
  if (!declared || /^utf/i.test(declared)) return decodeDocument(bytes);
  try {
    return new TextDecoder(declared, { fatal: true }).decode(bytes);
  } catch {
    throw new Refusal(`line 1: it cannot be read as ${quote(declared)}; save the file as UTF-8`);
  }
}

/** The folder's name is the build, as on the waterfall. A test with no record is known by its output. */
function runRecords({ name: build, path, outputs, hasRecords }: Run): ReadRecord[] {
  const written = hasRecords ? fileRecords(join(path, RECORDS_FILE)) : [];
  const recorded = new Set(written.map((record) => record.test));
  const machine = written[0]?.machine ?? UNKNOWN_MACHINE;
  const implied = Array.from(outputs, ([test, { file, failed }]) => ({
    machine,
    test: test.trim(),
    status: failed ? "F" : "P",
    seconds: undefined,
    started: undefined,
    file: join(path, file),
  })).filter(({ test }) => !recorded.has(test));
  return [...written, ...implied].map((record) => ({
    ...record,
    build,
    outcome: STANDARD_OUTCOMES.get(record.status),
  }));
}
