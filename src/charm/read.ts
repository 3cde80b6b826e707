/** Reads a charm directory, and refuses a bad one with the file, the key or line, and the cause. */

import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type { DialectName } from "../values/dialect.ts";
import { causeOf, errorCode, Refusal, within } from "../values/refusal.ts";
import { decodeDocument, quote } from "../values/text.ts";
import { loadYaml } from "../values/yaml-load.ts";
import type { Action } from "./actions.ts";
import { parseActions } from "./actions.ts";
import { Field } from "./field.ts";
import { type Metadata, parseMetadata } from "./metadata.ts";
import { parseMetrics } from "./metrics.ts";
import { type Option, parseOptions } from "./options.ts";

/** What a charm declares about itself. */
export interface CharmSpec extends Metadata {
  readonly options: readonly Option[];
  readonly actions: readonly Action[];
  readonly metrics: readonly string[];
  readonly revision: number;
  readonly dialect: DialectName;
}

/** A charm with one of these was written for a Juju that ignores `format`. */
const MODERN_FILES = ["dispatch", "manifest.yaml", "charmcraft.yaml"];
const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** `dialect` overrides whatever the charm says or shows of its own. */
export function readCharm(directory: string, dialect?: DialectName): CharmSpec {
  const read = <T>(file: string, parse: (text: string) => T): T | undefined =>
    within(join(directory, file), () => {
      const bytes = readIfPresent(join(directory, file));
      return bytes && parse(decodeDocument(bytes));
    });
  const readYaml = <T>(file: string, parse: (root: Field) => T): T | undefined =>
    read(file, (text) => parse(new Field(loadYaml(text, "juju"))));

  const isModern = MODERN_FILES.some((file) => existsSync(join(directory, file)));
  const declared = readYaml("metadata.yaml", (root) => {
    const metadata = parseMetadata(root);
    return {
      ...metadata,
      revision: parseRevision(root.at("revision")),
      dialect: dialect ?? (isModern ? "modern" : parseFormat(root.at("format"), metadata.name)),
    };
  });
  if (!declared) throw new Refusal(`no charm was found at ${quote(directory)}: ${whyNoCharm(directory)}`);
  return {
    ...declared,
    options: readYaml("config.yaml", parseOptions) ?? [],
    actions: readYaml("actions.yaml", (root) => parseActions(root, declared.name)) ?? [],
    metrics: readYaml("metrics.yaml", parseMetrics) ?? [],
    revision: read("revision", parseRevisionFile) ?? declared.revision,
  };
}

function readIfPresent(path: string): Buffer | undefined {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Refusal("it is not a regular file");
    if (stats.size > MAX_FILE_BYTES) throw new Refusal(`it is larger than ${MAX_FILE_BYTES / 2 ** 20} MiB`);
    return readFileSync(path);
  } catch (error) {
    if (errorCode(error) === "ENOENT" || errorCode(error) === "ENOTDIR") return undefined;
    throw new Refusal(causeOf(error));
  }
}

function whyNoCharm(path: string): string {
  if (!existsSync(path)) return "there is no such directory";
  return statSync(path).isDirectory()
    ? "it has no metadata.yaml"
    : "it is a file; give the charm's directory";
}

function parseFormat(field: Field, charm: string): DialectName {
  const format = field.ifPresent()?.integer() ?? 1;
  if (format === 1 || format === 2) return `${format}`;
  return field.refuse(`Charm ${charm} uses an unknown format: ${format}`);
}

function parseRevision(field: Field): number {
  const revision = field.ifPresent()?.integer() ?? 0;
  return revision < 0 ? field.refuse("a revision cannot be negative") : revision;
}

function parseRevisionFile(text: string): number {
  const [token = ""] = text.trim().split(/\s/, 1);
  if (/^\d{1,15}$/.test(token)) return Number(token);
  throw new Refusal(`expected a whole number, found ${quote(token.slice(0, 40))}`);
}
