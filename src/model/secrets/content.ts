/**
 * This file reads secret ids and content as hooks and users give them. No error message here repeats anything that
 * could be a secret value.
 */

import { randomBytes } from "node:crypto";
import { causeOf, Refusal, UsageError, withErrorPrefix } from "../../base/errors.ts";
import { compareText, decodeDocument, quote } from "../../base/text.ts";
import type { ConfigInput } from "../../charm/input/config-input.ts";
import { bagFromDocument } from "../../values/assignments.ts";
import { DIALECTS } from "../../values/dialect.ts";
import type { Value } from "../../values/value.ts";
import { loadYaml } from "../../values/yaml-load.ts";
import type { SecretContent } from "../core/records.ts";

/** This limit is ample: certificate chains are the largest real secrets, at some tens of KiB. */
const MAX_CONTENT_BYTES = 2 ** 20;

export function newSecretId(): string {
  return Array.from(randomBytes(20), (byte) => (byte % 32).toString(32)).join("");
}

/** Extracts the id from `<id>`, `secret:<id>` or `secret://<model>/<id>`. */
export function secretIdIn(uri: string): string | undefined {
  return /^(?:secret:(?:\/\/[\da-f-]{36}\/)?)?([\da-v]{20})$/.exec(uri)?.[1];
}

/**
 * Reads content from YAML files and from the arguments `key=value`, `key#base64=…` and `key#file=path`, which override
 * the files. Returns null if no key is given.
 */
export async function secretContent({ files, words, read }: ConfigInput): Promise<SecretContent | null> {
  const readFile = (path: string): Promise<Buffer> =>
    read(path).catch((error) => {
      throw new Refusal(`cannot read ${path}: ${causeOf(error)}`);
    });
  const pairs: (readonly [string, string])[] = [];
  for (const path of files) pairs.push(...pairsInFile(path, await readFile(path)));
  for (const [index, word] of words.entries()) {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(word) ?? [];
    if (key === undefined || value === undefined)
      throw new UsageError(`content argument ${index + 1} is not of the form key=value`);
    pairs.push([key, value]);
  }

  const content = new Map<string, Buffer>();
  for (const [spelling, text] of pairs) {
    const [, key = "", how] = /^(.*?)(?:#(base64|file))?$/s.exec(spelling) ?? [];
    if (key.length < 3 || !/^[a-z](?:-?[a-z\d])+$/.test(key)) {
      throw new UsageError(
        `key ${quote(key)} not valid: use 3 or more lower-case letters, digits and single inner hyphens, with a letter first`,
      );
    }
    if (how === "base64" && !/^[\sA-Za-z\d+/]*={0,2}\s*$/.test(text))
      throw new UsageError(`the value of ${quote(key)} is not base64`);
    content.set(
      key,
      how === "file" ? await readFile(text) : Buffer.from(text, how === "base64" ? "base64" : "utf8"),
    );
  }
  const size = [...content].reduce((sum, [key, value]) => sum + key.length + value.length, 0);
  if (size > MAX_CONTENT_BYTES)
    throw new Refusal(`secret content too large: it can have at most ${MAX_CONTENT_BYTES / 2 ** 20} MiB`);
  if (content.size === 0) return null;
  return [...content]
    .sort(([a], [b]) => compareText(a, b))
    .map(([key, value]) => [key, value.toString("base64")]);
}

function pairsInFile(path: string, bytes: Buffer): [string, string][] {
  const text = withErrorPrefix(path, () => decodeDocument(bytes));
  let document: Value;
  try {
    document = loadYaml(text, "text");
  } catch (error) {
    // The parser's message can quote the secret text, so only its line number is passed on.
    throw new Refusal(`${path}: ${/^line \d+/.exec(causeOf(error)) ?? "it"} is not valid YAML`);
  }
  const entries = withErrorPrefix(path, () =>
    bagFromDocument(document, { ...DIALECTS.modern, deletes: () => false }),
  );
  return entries.map(([key, value]) => [key, `${value ?? ""}`]);
}
