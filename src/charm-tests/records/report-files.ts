/**
 * A report is a file of JUnit XML or YAML records. This file finds reports among other files, and reads them.
 */
import { type Dirent, readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { causeOf, Refusal, withErrorPrefix } from "../../base/errors.ts";
import { compareNames } from "../../base/names.ts";
import { decodeDocument, quote } from "../../base/text.ts";
import { readBytes } from "../files.ts";
import { junitRecords } from "./junit.ts";
import type { SourcedRecord } from "./record.ts";
import { yamlRecords } from "./yaml.ts";

export type Warn = (message: string) => void;

/** Reads a report, whose content tells its kind. */
export function readReport(file: string): SourcedRecord[] {
  const bytes = readBytes(file);
  return withErrorPrefix(file, () => {
    const text = decode(bytes).replace(/\r\n?/g, "\n");
    return /^\s*<(?!<)/.test(text) ? junitRecords(text, file) : yamlRecords(text, file);
  });
}

/** Gives the reports at any depth in a folder, in natural order. It follows no link to another folder. */
export function findReports(directory: string, warn: Warn): string[] {
  let entries: Dirent[];
  try {
    entries = readdirSync(directory, { withFileTypes: true });
  } catch (error) {
    warnOfUnreadable(directory, causeOf(error), warn);
    return [];
  }
  return entries
    .filter(({ name }) => mayHoldReports(name))
    .sort((a, b) => compareNames(a.name, b.name))
    .flatMap((entry) => {
      const path = join(directory, entry.name);
      if (entry.isDirectory()) return findReports(path, warn);
      return isReport(path) ? [path] : [];
    });
}

/** Hidden files and installed packages hold other projects' samples, and no results. */
export function mayHoldReports(name: string): boolean {
  return !name.startsWith(".") && name !== "node_modules" && name !== "site-packages";
}

export function warnOfUnreadable(directory: string, cause: string, warn: Warn): void {
  if (basename(directory) !== "lost+found") warn(`any results in ${directory} are left out: ${cause}`);
}

/**
 * Tells a report from other XML and YAML, such as coverage data or a config file. A report that is damaged or
 * cannot be opened still counts as one, so that whoever reads it says what is wrong.
 */
export function isReport(file: string): boolean {
  if (!/\.(xml|ya?ml)$/i.test(file)) return false;
  let text: string;
  try {
    // Reading a named pipe would wait for a writer.
    if (!statSync(file).isFile()) return false;
    // The words that matter are ASCII, which dropping the zero bytes recovers from UTF-16.
    text = readBytes(file).toString("latin1").replaceAll("\0", "");
  } catch {
    return true;
  }
  if (!/\.xml$/i.test(file)) return /\b(?:testcaseName|runStatus)["']?\s*:/.test(text);
  const root = /<([^\s<>/?!]+)/.exec(text.replace(/<!--.*?-->/gs, ""))?.[1];
  return root === "testsuites" || root === "testsuite";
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
