/** Source that has not been packed, and what packing would make of its charmcraft.yaml. */

import { jsonKey } from "../../values/json.ts";
import type { Value } from "../../values/value.ts";
import { mapping } from "../../values/value.ts";
import type { Folder } from "../source/folder.ts";
import { Field } from "./field.ts";

export const CHARMCRAFT = "charmcraft.yaml";

/** The keys that steer the build or become files of their own. The rest is metadata. */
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

/** The files that charmcraft.yaml stands for, by name. */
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

/** The Python file that packing would write a `dispatch` for, if it would. */
export function entryPoint(folder: Folder): string | undefined {
  if (folder.has("dispatch") || isPacked(folder)) return undefined;
  const part = folder.readYaml(CHARMCRAFT, charmPart);
  const file = part?.entry ?? "src/charm.py";
  return folder.has(file) && (part || !folder.has("hooks")) ? file : undefined;
}

/** The part that uses the `charm` plugin, which is also what a file with no parts has. */
function charmPart(root: Field): { entry: string | undefined } | undefined {
  const parts = root.ifSet()?.at("parts").ifSet()?.entries();
  if (!parts) return { entry: undefined };
  const [, part] =
    parts.find(([name, field]) => (field.ifSet()?.at("plugin").value ?? name) === "charm") ?? [];
  return part && { entry: part.ifSet()?.at("charm-entrypoint").ifSet()?.string() };
}

/** Layers have no hooks of their own until `charm build` has added the basic layer's. */
export function isUnbuiltReactive(folder: Folder): boolean {
  const isLayer = folder.has("layer.yaml") || folder.has("src/layer.yaml");
  return isLayer && !["hooks/install", "dispatch", ".build.manifest"].some((file) => folder.has(file));
}
