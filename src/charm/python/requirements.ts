/** This file holds what all the ways of listing a charm's Python packages have in common, and reads pip's own. */

import { dirname, isAbsolute, join, normalize } from "node:path";
import { parse as parseToml, TomlError } from "smol-toml";
import { Refusal } from "../../base/errors.ts";
import type { Folder } from "../source/folder.ts";

export interface Requirements {
  /** These are lines of a requirements file. A local package is named by its path from the charm, as in `./wheels/a.whl`. */
  readonly lines: readonly string[];
  readonly constraints: readonly string[];
  /** This is true if the lines name every package that is needed, so that nothing is left to resolve. */
  readonly isLocked: boolean;
  /** These are what the author asked for, by which a Python is judged to have all that the charm needs. */
  readonly direct: readonly string[];
}

/** Gives a package's name as indexes compare it. */
export function canonicalName(name: string): string {
  return name.toLowerCase().replace(/[-_.]+/g, "-");
}

/** Gives the name of the package that a line asks for, or undefined if it is an option, a path or a bare URL. */
export function nameIn(line: string): string | undefined {
  const name = /^([a-z\d][\w.-]*?)\s*(?:[[(<>=!~;@]|--|$)/i.exec(line)?.[1];
  return name && !/\.(?:whl|zip|tar\.gz)$/.test(name) ? canonicalName(name) : undefined;
}

/** Spells a path so that pip and uv take it for one. */
export function localPath(path: string): string {
  return isAbsolute(path) || normalize(path).startsWith("..") ? normalize(path) : `./${normalize(path)}`;
}

export function readToml<T>(folder: Folder, file: string): T | undefined {
  return folder.read(file, (text) => {
    try {
      return parseToml(text) as T;
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      throw new Refusal(
        `line ${error.line}: ${error.message.split("\n", 1)[0]?.replace(/^Invalid TOML document: /, "")}`,
      );
    }
  });
}

/** Reads requirements files and constraints files, with all that they include. */
export function fromRequirementsFiles(
  folder: Folder,
  files: readonly string[],
  constraintFiles: readonly string[],
): Requirements {
  const found = { lines: [] as string[], constraints: [] as string[] };
  const seen = new Set<string>();
  const read = (file: string, into: keyof typeof found): void => {
    if (seen.has(`${into} ${file}`)) return;
    seen.add(`${into} ${file}`);
    const lines = folder.read(file, logicalLines);
    if (!lines)
      throw new Refusal(
        `${join(folder.shownAs, file)} is missing, and the charm's packages are to be listed in it`,
      );
    for (const line of lines) {
      const [, option, included = ""] =
        /^(-r|-c|--requirement|--constraint)[\s=]*(?!https?:)([^\s=].*)$/.exec(line) ?? [];
      if (option) read(join(dirname(file), included), /^-+c/.test(option) ? "constraints" : into);
      // A package that is installed for editing would lead back to the author's own files.
      else found[into].push(withLocalPath(line.replace(/^(?:-e|--editable)[\s=]+/, "")));
    }
  };
  for (const file of files) read(normalize(file), "lines");
  for (const file of constraintFiles) read(normalize(file), "constraints");
  const direct = found.lines
    .filter((line) => !line.startsWith("-"))
    .map((line) => line.replace(/\s+--hash.*/, ""));
  return { ...found, isLocked: false, direct };
}

function logicalLines(text: string): string[] {
  return text
    .replace(/\\\r?\n/g, " ")
    .split(/\r\n?|\n/)
    .map((line) =>
      line
        .replace(/(?:^|\s)#.*/, "")
        .replace(/\s+/g, " ")
        .trim(),
    )
    .filter(Boolean);
}

function withLocalPath(line: string): string {
  const [, option = "", path] =
    /^((?:-f|--find-links)[ =])?(?:file:(?!\/))?([^\s:;<>=@-][^\s:;<>=@]*)$/.exec(line) ?? [];
  const isPath = path !== undefined && (option !== "" || /^\.|\/|\.(?:whl|zip|tar\.gz)$/.test(path));
  return isPath ? `${option && "--find-links "}${localPath(path)}` : line;
}
