/** This file reads a charm directory. It refuses a bad one, naming the file, the key or line, and the cause. */

import { join } from "node:path";
import { Refusal, withErrorPrefix } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import type { DialectName } from "../../values/dialect.ts";
import { Folder } from "../source/folder.ts";
import type { Action } from "./actions.ts";
import { parseActions } from "./actions.ts";
import { declaredBases } from "./bases.ts";
import { CHARMCRAFT, derivedDocuments, entryPoint, isUnbuiltReactive } from "./charmcraft.ts";
import type { Field } from "./field.ts";
import type { Metadata } from "./metadata.ts";
import { parseMetadata } from "./metadata.ts";
import { parseMetrics } from "./metrics.ts";
import type { Option } from "./options.ts";
import { parseOptions } from "./options.ts";

/** A spec holds all that a charm declares about itself. */
export interface CharmSpec extends Metadata {
  readonly options: readonly Option[];
  readonly actions: readonly Action[];
  readonly metrics: readonly string[];
  readonly revision: number;
  readonly dialect: DialectName;
  /** The charm runs on these bases. It runs on any if it lists none. */
  readonly bases?: readonly string[];
}

/** A charm with one of these files was written for a Juju that ignores `format`. */
const MODERN_FILES = ["dispatch", "manifest.yaml", CHARMCRAFT];

/** Reads the charm's spec. `dialect` overrides the dialect that the charm declares or that its files imply. */
export function readCharm(directory: string, dialect?: DialectName, shownAs: string = directory): CharmSpec {
  const folder = new Folder(directory, shownAs);
  if (isUnbuiltReactive(folder)) {
    throw new Refusal(
      `${shownAs} is the source of a reactive charm; install charm-tools, so that charmer can build it, or deploy what charmcraft pack makes of it`,
    );
  }
  const derived = derivedDocuments(folder);
  const readYaml = <T>(file: string, parse: (root: Field) => T): T | undefined => {
    const section = derived.get(file);
    return section
      ? withErrorPrefix(join(shownAs, CHARMCRAFT), () => parse(section))
      : folder.readYaml(file, parse);
  };

  const isModern = MODERN_FILES.some((file) => folder.has(file)) || entryPoint(folder) !== undefined;
  const declared = readYaml("metadata.yaml", (root) => {
    const metadata = parseMetadata(root);
    return {
      ...metadata,
      revision: parseRevision(root.at("revision")),
      dialect: dialect ?? (isModern ? "modern" : parseFormat(root.at("format"), metadata.name)),
    };
  });
  if (!declared) throw new Refusal(`no charm was found at ${quote(shownAs)}: ${whyNoCharm(folder)}`);
  return {
    ...declared,
    options: readYaml("config.yaml", parseOptions) ?? [],
    actions: readYaml("actions.yaml", (root) => parseActions(root, declared.name)) ?? [],
    metrics: readYaml("metrics.yaml", parseMetrics) ?? [],
    revision: folder.read("revision", parseRevisionFile) ?? declared.revision,
    bases: declaredBases(folder),
  };
}

function whyNoCharm(folder: Folder): string {
  if (!folder.has(".")) return "there is no such file or directory";
  if (folder.has(CHARMCRAFT)) return `its ${CHARMCRAFT} is empty`;
  return `it has no metadata.yaml or ${CHARMCRAFT}${folder.has("bundle.yaml") ? "; to deploy its bundle, name bundle.yaml" : ""}`;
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
