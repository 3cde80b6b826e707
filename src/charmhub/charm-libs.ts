/** This file lists the charm libraries that a charm's source names under `charm-libs` and does not have. */

import type { Folder } from "../charm/source/folder.ts";
import { CHARMCRAFT } from "../charm/spec/charmcraft.ts";
import type { Field } from "../charm/spec/field.ts";
import { isType } from "../values/value.ts";
import type { LibraryName } from "./api.ts";

export interface MissingLibrary extends LibraryName {
  /** The charm imports the library from this file. */
  readonly path: string;
}

export function missingLibraries(folder: Folder): MissingLibrary[] {
  if (folder.has("manifest.yaml")) return [];
  const named = folder.readYaml(CHARMCRAFT, (root) =>
    root.ifSet()?.at("charm-libs").ifSet()?.items().map(parseLibrary),
  );
  return (named ?? []).filter(({ path }) => !folder.has(path));
}

function parseLibrary(field: Field): MissingLibrary {
  const [, charm = "", library = ""] =
    /^([a-z][a-z\d_-]*)\.(\w+)$/.exec(field.at("lib").string()) ??
    field.at("lib").refuse("expected CHARM.LIBRARY");
  const version = field.at("version");
  const text = isType(version.value, "int") ? version.value.text : version.string();
  const [, api, patch] =
    /^(\d{1,6})(?:\.(\d{1,6}))?$/.exec(text) ?? version.refuse('expected a version such as "0" or "0.12"');
  return {
    charm: charm.replaceAll("_", "-"),
    library,
    api: Number(api),
    patch: patch === undefined ? undefined : Number(patch),
    path: `lib/charms/${charm.replaceAll("-", "_")}/v${Number(api)}/${library}.py`,
  };
}
