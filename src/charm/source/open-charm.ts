/**
 * This file opens a charm in any form that people have it: a directory, a `.charm` archive, or source yet to be packed.
 */

import { existsSync, statSync } from "node:fs";
import { Refusal } from "../../base/errors.ts";
import type { DialectName } from "../../values/dialect.ts";
import { floatYaml } from "../../values/floats.ts";
import { dumpJujuYaml } from "../../values/yaml-dump.ts";
import { derivedDocuments, entryPoint } from "../spec/charmcraft.ts";
import { hookNames } from "../spec/hook-names.ts";
import type { CharmSpec } from "../spec/read-charm.ts";
import { readCharm } from "../spec/read-charm.ts";
import { unpackCharmFile } from "./charm-file.ts";
import { Folder } from "./folder.ts";
import { ignoresIn } from "./ignores.ts";
import type { CharmFile } from "./list-files.ts";
import { listFiles } from "./list-files.ts";

export interface CharmSource {
  readonly spec: CharmSpec;
  readonly directory: string;
  readonly folder: Folder;
  readonly files: readonly CharmFile[];
  /** This is the Python file that runs, if the charm is source that has no `dispatch` yet. */
  readonly entry: string | undefined;
}

export interface SourceOptions {
  readonly format?: DialectName | undefined;
  /** These are the charm libraries that the source names and lacks. */
  readonly libs?: readonly { readonly path: string; readonly text: string }[] | undefined;
}

/** Reads the charm at `path`. `scratch` must give an empty directory that lasts as long as the source is needed. */
export async function openCharm(
  path: string,
  { format, libs = [] }: SourceOptions,
  scratch: () => Promise<string>,
): Promise<CharmSource> {
  const isArchive = isFile(path);
  const folder = new Folder(isArchive ? await scratch() : path, path);
  const { directory } = folder;
  if (isArchive) await unpackCharmFile(path, directory);

  const spec = readCharm(directory, format, path);
  const entry = entryPoint(folder);
  const ignores = isArchive ? undefined : ignoresIn(folder, entry !== undefined);
  const files = listFiles(directory, hookNames(spec), ignores, path);
  // The files that charmcraft.yaml stands for are generated, because the charm's own libraries read them.
  for (const [file, { value = null }] of derivedDocuments(folder)) {
    files.push({ kind: "file", path: file, executable: false, generated: dumpJujuYaml(value, floatYaml) });
  }
  if (!files.some((file) => file.path === "metadata.yaml"))
    throw new Refusal(`${path}/.jujuignore leaves out metadata.yaml`);
  for (const { path: file, text } of libs) {
    const parents = Array.from(file.matchAll(/\//g), ({ index }) => file.slice(0, index));
    const found = (wanted: string): CharmFile | undefined => files.find((each) => each.path === wanted);
    if (found(file) || parents.some((parent) => (found(parent)?.kind ?? "directory") !== "directory"))
      continue;
    for (const parent of parents) if (!found(parent)) files.push({ kind: "directory", path: parent });
    files.push({ kind: "file", path: file, executable: false, generated: text });
  }
  return { spec, directory, folder, files, entry };
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}
