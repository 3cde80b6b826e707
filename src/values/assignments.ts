/** This file reads named values as people and hooks give them: in `key=value` arguments, and in YAML files. */

import { causeOf, errorCode, Refusal, UsageError } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import type { Bag } from "./bag.ts";
import type { Dialect } from "./dialect.ts";
import { jsonKey } from "./json.ts";
import { isType, kindOf, type Value } from "./value.ts";

/** Reads a file on the caller's behalf. Rejects with the system's error. */
export type ReadFile = (path: string) => Promise<Buffer>;

/** Returns what `key=value` arguments mean in `dialect`, in their order. A null value deletes its key. */
export async function parseAssignments(
  words: readonly string[],
  dialect: Dialect,
  readFile: ReadFile,
): Promise<Bag> {
  const values = new Map<string, Value>();
  for (const word of words) {
    const [, key, text] = /^([^=]+)=(.*)$/s.exec(word) ?? [];
    if (key === undefined || text === undefined) throw new UsageError(dialect.malformed(word));
    if (values.has(key) && dialect.repeatedKey === "refused") {
      throw new UsageError(`key ${quote(key)} specified more than once`);
    }
    const { decodeFile } = dialect;
    const path = text.slice(1);
    try {
      const source = decodeFile && text.startsWith("@") ? await fileText(path, readFile, decodeFile) : text;
      const value = dialect.parse(source);
      values.set(key, dialect.deletes(value) ? null : value);
    } catch (error) {
      throw error instanceof Refusal ? new Refusal(`${error.message} (argument:${key})`) : error;
    }
  }
  return [...values];
}

async function fileText(
  path: string,
  readFile: ReadFile,
  decode: (bytes: Buffer) => string,
): Promise<string> {
  try {
    return decode(await readFile(path));
  } catch (error) {
    if (errorCode(error) === "ENOENT") throw new Refusal(`No such file or directory: ${path}`);
    throw new Refusal(`Cannot read ${path}: ${causeOf(error)}`);
  }
}

/**
 * Returns the named values that a YAML document means in `dialect`. The document must have been loaded with the
 * dialect's `fileReading`.
 */
export function bagFromDocument(document: Value, dialect: Dialect): Bag {
  if (document === null) return [];
  if (!isType(document, "map")) throw new Refusal(`expected a map of settings, found ${kindOf(document)}`);
  return document.entries.map(([key, value]) => {
    const name = jsonKey(key);
    if (dialect.fileReading === "text" && value !== null && typeof value !== "string") {
      throw new Refusal(`the value of ${quote(name)} must be text, not ${kindOf(value)}`);
    }
    return [name, dialect.deletes(value) ? null : value];
  });
}
