/** This file recognises source that has not been packed, and derives what packing would make of its charmcraft.yaml. */

import { jsonKey } from "../../values/json.ts";
import type { Value } from "../../values/value.ts";
import { mapping } from "../../values/value.ts";
import type { Folder } from "../source/folder.ts";
import { Field } from "./field.ts";

export const CHARMCRAFT = "charmcraft.yaml";

/** These keys steer the build or become files of their own. All other keys are metadata. */
const NOT_METADATA = [
  "type",
  "base",
  "bases",
  "build-base",
  "platforms",
  "parts",
  "charm-libs",
  "analysis",
  "charmhub",
  "config",
  "actions",
];

function isPacked(folder: Folder): boolean {
  return folder.has("manifest.yaml") && folder.has("metadata.yaml");
}

/** Returns the documents that packing would derive from charmcraft.yaml, by file name. */
export function derivedDocuments(folder: Folder): Map<string, Field> {
  const derive = (root: Field): Map<string, Field> => {
    const documents = new Map<string, Field>();
    if (!root.ifSet()) return documents;
    if (root.at("type").value === "bundle")
      root.at("type").refuse("this is a bundle; deploy its bundle.yaml");
    if (!folder.has("metadata.yaml")) documents.set("metadata.yaml", new Field(metadataIn(root)));
    for (const key of ["config", "actions"]) {
      const section = root.at(key).ifSet();
      if (section && folder.has(`${key}.yaml`))
        section.refuse(`${key}.yaml exists too; keep only one of them`);
      if (section) documents.set(`${key}.yaml`, section);
    }
    return documents;
  };
  return (!isPacked(folder) && folder.readYaml(CHARMCRAFT, derive)) || new Map();
}

function metadataIn(root: Field): Value {
  const entries = root.map().entries.filter(([key]) => !NOT_METADATA.includes(jsonKey(key)));
  return mapping(entries.map(([key, value]) => [key === "title" ? "display-name" : key, value]));
}

/** Returns the Python file that packing would write a `dispatch` for, or undefined if it would write none. */
export function entryPoint(folder: Folder): string | undefined {
  if (folder.has("dispatch") || isPacked(folder)) return undefined;
  const part = folder.readYaml(CHARMCRAFT, charmPart);
  const file = part?.entry ?? "src/charm.py";
  return folder.has(file) && (part || !folder.has("hooks")) ? file : undefined;
}

/** Finds the part that uses the `charm` plugin. A file with no parts has such a part implicitly. */
function charmPart(root: Field): { entry: string | undefined } | undefined {
  const parts = root.ifSet()?.at("parts").ifSet()?.entries();
  if (!parts) return { entry: undefined };
  const [, part] =
    parts.find(([name, field]) => (field.ifSet()?.at("plugin").value ?? name) === "charm") ?? [];
  return part && { entry: part.ifSet()?.at("charm-entrypoint").ifSet()?.string() };
}

/** Says whether this is a reactive layer, which has no hooks until `charm build` has added the basic layer's. */
export function isUnbuiltReactive(folder: Folder): boolean {
  const isLayer = folder.has("layer.yaml") || folder.has("src/layer.yaml");
  return isLayer && !["hooks/install", "dispatch", ".build.manifest"].some((file) => folder.has(file));
}
