/** A base is an operating system and its version, as in `ubuntu@24.04`. This file reads those that a charm lists. */

import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { jsonKey } from "../../values/json.ts";
import type { Value } from "../../values/value.ts";
import { isType, valueAt } from "../../values/value.ts";
import type { Folder } from "../source/folder.ts";

/** Before there were bases, Juju named an operating system by its series. */
const SERIES: Readonly<Record<string, string>> = {
  precise: "ubuntu@12.04",
  trusty: "ubuntu@14.04",
  xenial: "ubuntu@16.04",
  bionic: "ubuntu@18.04",
  focal: "ubuntu@20.04",
  jammy: "ubuntu@22.04",
  noble: "ubuntu@24.04",
  resolute: "ubuntu@26.04",
  bullseye: "debian@11",
  bookworm: "debian@12",
  trixie: "debian@13",
};

/** Gives the base that a text names, with any risk such as `/stable` left out. A series names one too. */
function baseIn(text: string): string | undefined {
  if (Object.hasOwn(SERIES, text)) return SERIES[text];
  return /^([a-z][a-z\d]{0,31}@[a-z\d][a-z\d.]{0,31})(?:\/\w+)?$/.exec(text)?.[1];
}

export function parseBase(text: string): string {
  const base = baseIn(text);
  if (!base) throw new Refusal(`${quote(text)} is not a base; write it like ubuntu@24.04 or debian@12`);
  return base;
}

export function splitBase(base: string): { name: string; channel: string } {
  const [name = "", channel = ""] = base.split("@");
  return { name, channel };
}

/**
 * Lists the bases of a charm, from the first of its files that names any. What cannot be understood is passed over,
 * because the bases matter only to containers and must not keep a charm from running elsewhere.
 */
export function declaredBases(folder: Folder): string[] {
  const read = (file: string): Value => {
    try {
      return folder.readYaml(file, (root) => root.value) ?? null;
    } catch {
      return null;
    }
  };
  for (const file of ["manifest.yaml", "charmcraft.yaml", "metadata.yaml"]) {
    const bases = namesIn(read(file)).flatMap((name) => baseIn(name) ?? []);
    if (bases.length > 0) return [...new Set(bases)];
  }
  return [];
}

function namesIn(root: Value): string[] {
  const itemsAt = (value: Value, key: string): readonly Value[] => {
    const found = valueAt(value, [key]);
    return isType(found, "list") ? found.items : [found];
  };
  const text = (value: Value): string =>
    isType(value, "int") || isType(value, "float") ? value.text : typeof value === "string" ? value : "";
  const platforms = valueAt(root, ["platforms"]);
  // A charm for several bases names each in a platform, as in `ubuntu@24.04:amd64`.
  const targets = (isType(platforms, "map") ? platforms.entries : []).flatMap(([label, platform]) => [
    jsonKey(label),
    ...itemsAt(platform, "build-for").map(text),
  ]);
  return [
    text(valueAt(root, ["base"])),
    ...itemsAt(root, "bases")
      .flatMap((each) => [each, ...itemsAt(each, valueAt(each, ["run-on"]) ? "run-on" : "build-on")])
      .map((each) => `${text(valueAt(each, ["name"]))}@${text(valueAt(each, ["channel"]))}`),
    ...targets.map((target) => target.replace(/:.*/s, "")).filter((target) => target.includes("@")),
    ...itemsAt(root, "series").map(text),
  ];
}
