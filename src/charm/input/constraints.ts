/** Constraints say what a machine must have, as in `mem=2G cores=2`. */

import { UsageError } from "../../base/errors.ts";
import { parseSize, SIZE_RULE } from "../../base/size.ts";
import { compareText, quote } from "../../base/text.ts";

export interface Constraints {
  readonly cores?: number;
  /** The memory is in mebibytes. */
  readonly mem?: number;
  /** These are the keys of the constraints that mean nothing to a container. */
  readonly ignored: readonly string[];
}

const OTHER_KEYS = [
  "allocate-public-ip",
  "arch",
  "container",
  "cpu-power",
  "image-id",
  "instance-role",
  "instance-type",
  "root-disk",
  "root-disk-source",
  "spaces",
  "tags",
  "virt-type",
  "zones",
];

/** Parses constraints. As in Juju, a value that is empty or zero sets no limit. */
export function parseConstraints(text: string): Constraints {
  const limits: { cores?: number; mem?: number } = {};
  const ignored = new Set<string>();
  for (const word of text.split(/\s+/).filter(Boolean)) {
    const refuse = (cause: string): never => {
      throw new UsageError(`invalid constraint ${quote(word)}: ${cause}`);
    };
    const [, key = "", value = ""] = /^([^=]+)=(.*)$/.exec(word) ?? refuse("expected KEY=VALUE");
    if (key === "mem") limits.mem = (parseSize(value || "0") ?? refuse(`expected ${SIZE_RULE}`)) || undefined;
    else if (key === "cores" || key === "cpu-cores")
      limits.cores = /^\d{0,6}$/.test(value) ? Number(value) || undefined : refuse("expected a whole number");
    else if (!OTHER_KEYS.includes(key)) refuse("there is no such key; charmer enforces mem and cores");
    // Tools that were written for Juju name the host's own architecture as a matter of course.
    else if (value && key !== "arch") ignored.add(key);
  }
  return { ...limits, ignored: [...ignored] };
}

/** Lays each of these texts over those before it, key by key. */
export function mergedConstraints(...texts: (string | undefined)[]): string {
  const words = texts.flatMap((text) => text?.split(/\s+/) ?? []).filter(Boolean);
  return [
    ...new Map(words.map((word) => [word.split("=", 1)[0]?.replace("cpu-cores", "cores"), word])).values(),
  ].join(" ");
}

/** Gives constraints as Juju's JSON has them, with sizes in mebibytes and lists as lists. */
export function constraintsDocument(text: string): Record<string, unknown> {
  const entries = mergedConstraints(text)
    .split(" ")
    .flatMap((word): [string, unknown][] => {
      const [, name, value = ""] = /^([^=]+)=(.*)$/.exec(word) ?? [];
      const key = name === "cpu-cores" ? "cores" : name;
      if (key === "mem" || key === "root-disk") return [[key, parseSize(value || "0")]];
      if (key === "cores" || key === "cpu-power") return [[key, Number(value)]];
      if (key === "allocate-public-ip") return [[key, value === "true"]];
      return key
        ? [[key, ["spaces", "tags", "zones"].includes(key) ? value.split(",").filter(Boolean) : value]]
        : [];
    });
  return Object.fromEntries(entries.sort(([a], [b]) => compareText(a, b)));
}
