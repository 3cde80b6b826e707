/** This file turns uv.lock and poetry.lock into requirements, so that neither uv nor Poetry has to be installed. */

import { Refusal } from "../../base/errors.ts";
import type { Folder } from "../source/folder.ts";
import type { Pyproject, Selection } from "./pyproject.ts";
import { directRequirements, indexOptions } from "./pyproject.ts";
import type { Requirements } from "./requirements.ts";
import { canonicalName, localPath, readToml } from "./requirements.ts";

interface Pin {
  /** This is the package's name and version, or its URL or path. */
  readonly what: string;
  readonly marker: string | undefined;
  readonly hashes: readonly string[];
}

interface UvEdge {
  readonly name: string;
  readonly version?: string;
  readonly marker?: string;
  readonly extra?: readonly string[];
}

interface UvPackage {
  readonly name: string;
  readonly version?: string;
  readonly source: Partial<Record<"git" | "url" | "path" | "directory" | "editable" | "virtual", string>>;
  readonly dependencies?: readonly UvEdge[];
  readonly "optional-dependencies"?: Record<string, readonly UvEdge[]>;
  readonly "dev-dependencies"?: Record<string, readonly UvEdge[]>;
  readonly sdist?: { readonly hash?: string };
  readonly wheels?: readonly { readonly hash?: string }[];
}

export function fromUvLock(folder: Folder, pyproject: Pyproject, selection: Selection): Requirements {
  const packages = readToml<{ package?: UvPackage[] }>(folder, "uv.lock")?.package ?? [];
  const root = packages.find(({ source }) => (source?.virtual ?? source?.editable) === ".");
  if (!root)
    throw new Refusal(`${folder.shownAs}/uv.lock does not have the charm's own project; run: uv lock`);
  const edges = [
    ...(root.dependencies ?? []),
    ...selection.extras.flatMap((name) => root["optional-dependencies"]?.[canonicalName(name)] ?? []),
    ...selection.groups.flatMap((name) => root["dev-dependencies"]?.[canonicalName(name)] ?? []),
  ];
  const pins = [...conditionsOf(packages, edges)]
    .filter(([each]) => each !== root && !each.source.virtual)
    .map(([each, conditions]) => ({
      what: uvSource(each),
      marker: markerOf(conditions),
      hashes: [each.sdist, ...(each.wheels ?? [])].flatMap((file) => file?.hash ?? []),
    }));
  return locked(pins, pyproject, selection);
}

/** A package is needed if all the markers of any one of these lists hold. */
type Conditions = (readonly string[])[];

/** Follows the edges through the lock, and gives each package that they reach with the markers on the ways to it. */
function conditionsOf(packages: readonly UvPackage[], edges: readonly UvEdge[]): Map<UvPackage, Conditions> {
  const needed = new Map<UvPackage, Conditions>();
  const followed = new Map<readonly UvEdge[], Conditions>();
  /** Notes a way to something, and says whether it adds anything to the ways that are known. */
  const addWay = <Key>(ways: Map<Key, Conditions>, key: Key, markers: readonly string[]): boolean => {
    const known = ways.get(key) ?? [];
    if (known.some((way) => way.every((marker) => markers.includes(marker)))) return false;
    ways.set(key, [...known.filter((way) => !markers.every((marker) => way.includes(marker))), markers]);
    return true;
  };
  const follow = (list: readonly UvEdge[] | undefined, sofar: readonly string[]): void => {
    if (!list || !addWay(followed, list, sofar)) return;
    for (const { name, version, marker, extra = [] } of list) {
      const target = packages.find((each) => each.name === name && (!version || each.version === version));
      if (!target) throw new Refusal(`uv.lock names ${name} and does not have it; run: uv lock`);
      const markers = marker && !sofar.includes(marker) ? [...sofar, marker] : sofar;
      addWay(needed, target, markers);
      follow(target.dependencies, markers);
      for (const each of extra) follow(target["optional-dependencies"]?.[each], markers);
    }
  };
  follow(edges, []);
  return needed;
}

function markerOf(conditions: Conditions): string | undefined {
  if (conditions.some((markers) => markers.length === 0)) return undefined;
  return conditions.map((markers) => markers.map((marker) => `(${marker})`).join(" and ")).join(" or ");
}

function uvSource({ name, version, source }: UvPackage): string {
  const path = source.path ?? source.directory ?? source.editable;
  if (path) return localPath(path);
  if (source.url) return `${name} @ ${source.url}`;
  if (!source.git) return `${name}==${version}`;
  const [, repository = "", query, commit = ""] = /^([^?#]*)(?:\?([^#]*))?#?(.*)$/.exec(source.git) ?? [];
  return gitSource(name, repository, commit, new URLSearchParams(query).get("subdirectory") ?? undefined);
}

interface PoetryPackage {
  readonly name: string;
  readonly version: string;
  readonly optional?: boolean;
  /** Poetry has written these two since its version 2. */
  readonly groups?: readonly string[];
  readonly markers?: string | Record<string, string>;
  readonly files?: readonly { readonly hash: string }[];
  readonly source?: {
    readonly type: string;
    readonly url: string;
    readonly resolved_reference?: string;
    readonly subdirectory?: string;
  };
}

export function fromPoetryLock(folder: Folder, pyproject: Pyproject, selection: Selection): Requirements {
  const packages = readToml<{ package?: PoetryPackage[] }>(folder, "poetry.lock")?.package ?? [];
  const direct = directRequirements(pyproject, selection);
  if (packages.length === 0 && direct.length > 0)
    throw new Refusal(`${folder.shownAs}/poetry.lock has no packages; run: poetry lock`);
  if (packages.some(({ groups }) => !groups)) {
    // An older lock does not say which packages the charm itself needs, so it only holds the resolver to its versions.
    const isPinnedOnce = ({ name }: PoetryPackage): boolean =>
      packages.filter((each) => each.name === name).length === 1;
    const constraints = packages
      .filter(isPinnedOnce)
      .map(poetrySource)
      .filter((what) => what.includes("=="));
    return { lines: [...indexOptions(pyproject), ...direct], constraints, isLocked: false, direct };
  }

  const wanted = ["main", ...selection.groups.map(canonicalName)];
  const pins = packages.flatMap((each) => {
    const { markers, files = [] } = each;
    const groups = (each.groups ?? []).filter((group) => wanted.includes(canonicalName(group)));
    const conditions = groups.map((group) =>
      [(typeof markers === "object" ? markers[group] : markers) ?? []].flat(),
    );
    if (groups.length === 0 || each.optional || markers === "<empty>") return [];
    return { what: poetrySource(each), marker: markerOf(conditions), hashes: files.map(({ hash }) => hash) };
  });
  return locked(pins, pyproject, selection);
}

function poetrySource({ name, version, source }: PoetryPackage): string {
  if (source?.type === "git")
    return gitSource(name, source.url, source.resolved_reference ?? "", source.subdirectory);
  if (source?.type === "url") return `${name} @ ${source.url}`;
  return source?.type === "directory" || source?.type === "file"
    ? localPath(source.url)
    : `${name}==${version}`;
}

function gitSource(
  name: string,
  repository: string,
  commit: string,
  subdirectory: string | undefined,
): string {
  return `${name} @ git+${repository}${commit && `@${commit}`}${subdirectory ? `#subdirectory=${subdirectory}` : ""}`;
}

function locked(pins: readonly Pin[], pyproject: Pyproject, selection: Selection): Requirements {
  // pip wants a hash of every package or of none, and a repository or a directory has none.
  const isHashed = pins.every(({ hashes }) => hashes.length > 0);
  const lines = pins.map(({ what, marker, hashes }) =>
    [
      what,
      ...(marker ? [`; ${marker}`] : []),
      ...(isHashed ? hashes.map((hash) => `--hash=${hash}`) : []),
    ].join(" "),
  );
  const direct = directRequirements(pyproject, selection);
  return {
    lines: lines.length > 0 ? [...indexOptions(pyproject), ...lines] : [],
    constraints: [],
    isLocked: true,
    direct,
  };
}
