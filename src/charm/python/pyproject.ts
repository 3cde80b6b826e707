/** This file reads the packages that pyproject.toml asks for, in the standard's tables or in Poetry's own. */

import type { Folder } from "../source/folder.ts";
import type { Requirements } from "./requirements.ts";
import { canonicalName, localPath, readToml } from "./requirements.ts";

type PoetryDependency =
  | string
  | {
      readonly version?: string;
      readonly extras?: readonly string[];
      readonly markers?: string;
      readonly optional?: boolean;
      readonly git?: string;
      readonly rev?: string;
      readonly tag?: string;
      readonly branch?: string;
      readonly path?: string;
      readonly url?: string;
    };
type PoetryTable = Record<string, PoetryDependency | readonly PoetryDependency[]>;

export interface Pyproject {
  readonly project?: {
    readonly name?: string;
    readonly "requires-python"?: string;
    readonly dependencies?: readonly string[];
    readonly "optional-dependencies"?: Record<string, readonly string[]>;
  };
  readonly "dependency-groups"?: Record<string, readonly (string | { readonly "include-group": string })[]>;
  readonly tool?: {
    readonly uv?: { readonly index?: readonly { readonly url?: string }[] };
    readonly poetry?: {
      readonly dependencies?: PoetryTable;
      readonly group?: Record<string, { readonly dependencies?: PoetryTable }>;
      readonly source?: readonly { readonly url?: string }[];
    };
  };
}

/** A charm's part in charmcraft.yaml may ask for these besides the project's main packages. */
export interface Selection {
  readonly groups: readonly string[];
  readonly extras: readonly string[];
}

export function readPyproject(folder: Folder): Pyproject {
  return readToml<Pyproject>(folder, "pyproject.toml") ?? {};
}

export function fromPyproject(pyproject: Pyproject, selection: Selection): Requirements {
  const direct = directRequirements(pyproject, selection);
  return {
    lines: direct.length > 0 ? [...indexOptions(pyproject), ...direct] : [],
    constraints: [],
    isLocked: false,
    direct,
  };
}

/** Gives the options that add the project's own indexes to the user's. */
export function indexOptions({ tool }: Pyproject): string[] {
  const indexes = [...(tool?.uv?.index ?? []), ...(tool?.poetry?.source ?? [])];
  return indexes.flatMap(({ url }) => (url ? `--extra-index-url ${url}` : []));
}

export function directRequirements(pyproject: Pyproject, { groups, extras }: Selection): string[] {
  const { project, tool } = pyproject;
  const standardGroup = (name: string, within: readonly string[]): string[] =>
    (within.includes(name) ? [] : (pyproject["dependency-groups"]?.[name] ?? [])).flatMap((entry) =>
      typeof entry === "string" ? entry : standardGroup(entry["include-group"], [...within, name]),
    );
  return [
    ...(project?.dependencies ?? poetryLines(tool?.poetry?.dependencies)),
    ...extras.flatMap((name) => project?.["optional-dependencies"]?.[name] ?? []),
    ...groups.flatMap((name) => [
      ...standardGroup(name, []),
      ...poetryLines(tool?.poetry?.group?.[name]?.dependencies),
    ]),
  ];
}

function poetryLines(table: PoetryTable = {}): string[] {
  return Object.entries(table).flatMap(([name, given]) => {
    const choices = [given].flat().map((each) => (typeof each === "string" ? { version: each } : each));
    const [first] = choices;
    if (!first || first.optional || canonicalName(name) === "python") return [];
    if (first.path) return localPath(first.path);
    const reference = first.rev ?? first.tag ?? first.branch;
    const url = first.git ? `git+${first.git}${reference ? `@${reference}` : ""}` : first.url;
    // A package that has several versions, each for its own Pythons, is left to the resolver.
    const versions = url ? ` @ ${url}` : choices.length > 1 ? "" : versionRange(first.version ?? "*");
    const marker = choices.length === 1 && first.markers ? ` ; ${first.markers}` : "";
    return `${name}${first.extras?.length ? `[${first.extras.join(",")}]` : ""}${versions}${marker}`;
  });
}

/** Turns one of Poetry's ranges, such as `^2.1` or `~2.1`, into the standard's. */
function versionRange(text: string): string {
  if (text.includes("|")) return "";
  const clauses = text
    .replace(/([<>=!~^])\s+/g, "$1")
    .split(/[,\s]+/)
    .filter((clause) => clause && clause !== "*");
  return clauses
    .map((clause) => {
      const [, sign, version = ""] = /^([~^])(\d.*)$/.exec(clause) ?? [];
      if (!sign) return /^\d/.test(clause) ? `==${clause}` : clause;
      const numbers = version.split(".").map((part) => Number.parseInt(part, 10));
      const fixed = sign === "~" ? 1 : numbers.findIndex((number) => number > 0);
      const last = fixed < 0 ? numbers.length - 1 : Math.min(fixed, numbers.length - 1);
      return `>=${version},<${[...numbers.slice(0, last), (numbers[last] ?? 0) + 1].join(".")}`;
    })
    .join(",");
}
