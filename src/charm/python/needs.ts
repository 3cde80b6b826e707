/** This file works out which Python packages a charm's source needs, from the files that packing would use. */

import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { isType } from "../../values/value.ts";
import type { Folder } from "../source/folder.ts";
import type { CharmSource } from "../source/open-charm.ts";
import { CHARMCRAFT } from "../spec/charmcraft.ts";
import type { Field } from "../spec/field.ts";
import { fromPoetryLock, fromUvLock } from "./lock-files.ts";
import { fromPyproject, readPyproject } from "./pyproject.ts";
import type { Requirements } from "./requirements.ts";
import { fromRequirementsFiles, nameIn } from "./requirements.ts";

/** A charm whose environment charmer makes has its needs in this file, as JSON. */
export const NEEDS_FILE = ".charmer-python.json";

export interface PythonNeeds extends Requirements {
  /** Two charms with the same digest can share an environment. */
  readonly digest: string;
  /** These files and directories of the charm's are packages, or hold some. */
  readonly localPaths: readonly string[];
  /** With `packages`, the charm's `venv` is to be the directory of the packages itself, as an older `dispatch` expects. */
  readonly layout: "venv" | "packages";
  /** The project asks for these versions of Python. Many run on others too, so this only helps to explain a failure. */
  readonly versions?: string | undefined;
}

/** This is what a part in charmcraft.yaml says, whichever plugin it has. */
interface Part {
  readonly name: string;
  readonly plugin: string;
  list(...keys: string[]): string[];
}

const PLUGINS = ["uv", "poetry", "python", "charm"];

/** Returns undefined if the charm is not source that packing would give an environment, or if it needs no package. */
export function pythonNeeds(source: CharmSource): PythonNeeds | undefined {
  const { folder, entry } = source;
  const dispatch = entry ? "" : ownDispatch(source);
  if (dispatch === undefined) return undefined;
  const part = folder.readYaml(CHARMCRAFT, partsIn)?.find(({ plugin }) => PLUGINS.includes(plugin)) ?? {
    name: "",
    plugin: "charm",
    list: () => [],
  };
  const listed = listedRequirements(folder, part);
  const named = new Set([...listed.lines, ...listed.direct].map(nameIn));
  const unlisted = [
    ...part.list("charm-binary-python-packages", "charm-python-packages", "python-packages"),
    // Only this plugin installs what the charm's libraries ask for. A list with hashes admits nothing more.
    ...(part.plugin === "charm" && !listed.lines.some((line) => line.includes("--hash"))
      ? libraryPackages(source)
      : []),
  ].filter((line) => !named.has(nameIn(line)));
  if (named.size + unlisted.length === 0 && importsOps(source)) unlisted.push("ops");
  if (listed.lines.length + unlisted.length === 0) return undefined;

  const { lines, localPaths, contents } = withLocalPackages(folder, [...listed.lines, ...new Set(unlisted)]);
  const inputs = {
    lines,
    constraints: listed.constraints,
    isLocked: listed.isLocked && unlisted.length === 0,
  };
  const digest = createHash("sha256")
    .update(JSON.stringify([inputs, contents]))
    .digest("hex")
    .slice(0, 24);
  const layout = entry || dispatch.includes("venv/bin") ? "venv" : "packages";
  const versions = readPyproject(folder).project?.["requires-python"];
  return { ...inputs, direct: [...listed.direct, ...unlisted], digest, localPaths, layout, versions };
}

export function importsOps({ folder, entry }: CharmSource): boolean {
  const text = entry ? readFileSync(join(folder.directory, entry), "latin1") : "";
  return /^\s*(?:from |import (?:[\w.]+, *)*)ops\b/m.test(text);
}

/** Warns of the parts of a charm's source that only packing would build, since the charm may lack their files. */
export function unbuiltPartsWarning({ folder, entry }: CharmSource): string[] {
  const parts = (entry && folder.readYaml(CHARMCRAFT, partsIn)) || [];
  const names = parts.flatMap(({ name, plugin }) =>
    PLUGINS.includes(plugin) || plugin === "nil" ? [] : name,
  );
  return names.length > 0
    ? [
        `only charmcraft pack builds these parts of ${CHARMCRAFT}, so the charm may lack their files: ${names.join(", ")}`,
      ]
    : [];
}

/** Gives the text of the source's own `dispatch`, if that uses a `venv` which only packing would add. */
function ownDispatch({ folder }: CharmSource): string | undefined {
  if (!folder.has(CHARMCRAFT) || !folder.has("dispatch") || folder.has("manifest.yaml") || folder.has("venv"))
    return undefined;
  const text = readFileSync(join(folder.directory, "dispatch"), "latin1");
  return /\bvenv\b/.test(text) ? text : undefined;
}

function partsIn(root: Field): Part[] {
  return (root.ifSet()?.at("parts").ifSet()?.entries() ?? []).map(([name, field]) => ({
    name,
    plugin: `${field.ifSet()?.at("plugin").value ?? name}`,
    list: (...keys: string[]) =>
      keys.flatMap((key) => {
        const found = field.ifSet()?.at(key).ifSet();
        return found
          ? (isType(found.value, "list") ? found.items() : [found]).map((item) => item.string())
          : [];
      }),
  }));
}

/**
 * Reads the list that the plugin uses. Many charms have another part write that list from a lock, so if it is missing,
 * any other that the source has is used.
 */
function listedRequirements(folder: Folder, { plugin, list }: Part): Requirements {
  const selection = { groups: list("uv-groups", "poetry-with"), extras: list("uv-extras") };
  const declared = list("charm-requirements", "python-requirements");
  const files = declared.length > 0 ? declared : ["requirements.txt"];
  const fromFiles = (): Requirements => fromRequirementsFiles(folder, files, list("python-constraints"));
  const ways = {
    uv: folder.has("uv.lock") && (() => fromUvLock(folder, readPyproject(folder), selection)),
    poetry: folder.has("poetry.lock") && (() => fromPoetryLock(folder, readPyproject(folder), selection)),
    files: files.every((file) => folder.has(file)) && fromFiles,
  };
  const read =
    ways[plugin === "uv" || plugin === "poetry" ? plugin : "files"] || ways.uv || ways.poetry || ways.files;
  if (read) return read();
  const fromProject = fromPyproject(readPyproject(folder), selection);
  return fromProject.lines.length === 0 && declared.length > 0 ? fromFiles() : fromProject;
}

/** Lists the packages that the charm's libraries name in their `PYDEPS`. */
function libraryPackages({ folder, files }: CharmSource): string[] {
  return files.flatMap((file) => {
    if (file.kind !== "file" || !/^lib\/charms\/[^/]+\/v\d+\/[^/]+\.py$/.test(file.path)) return [];
    const text = file.generated ?? readFileSync(join(folder.directory, file.path), "utf8");
    const [, items = ""] =
      /^PYDEPS\b[^=\n]*=\s*\[((?:"[^"\n]*"|'[^'\n]*'|#.*|[^\]"'#])*)\]/m.exec(text) ?? [];
    return Array.from(items.matchAll(/"([^"\n]*)"|'([^'\n]*)'|#.*/g)).flatMap(
      ([, double, single]) => double ?? single ?? [],
    );
  });
}

/** Finds the lines that name local packages, and digests those. One that lies outside the charm gets its whole path. */
function withLocalPackages(
  folder: Folder,
  given: readonly string[],
): { lines: string[]; localPaths: string[]; contents: string } {
  const [localPaths, hash] = [[] as string[], createHash("sha256")];
  const lines = given.flatMap((line) => {
    const [, option = "", path, rest = ""] = /^(--find-links )?([./][^\s;[]*)(.*)$/.exec(line) ?? [];
    if (path === undefined) return line;
    const whole = resolve(folder.directory, path);
    // The charm is no package of its own environment.
    if (whole === resolve(folder.directory)) return option ? line : [];
    if (!existsSync(whole))
      throw new Refusal(`${folder.shownAs} needs the Python package ${path}, which is missing`);
    for (const file of filesUnder(whole)) hash.update(file.slice(whole.length)).update(readFileSync(file));
    if (isAbsolute(path) || path.startsWith("..")) return option + whole + rest;
    localPaths.push(path);
    return line;
  });
  return { lines, localPaths, contents: hash.digest("hex") };
}

function filesUnder(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.isFile() ? [path] : [];
  const names = readdirSync(path).filter(
    (name) => !/^(?:\.|__pycache__$|build$|venv$)|\.egg-info$/.test(name),
  );
  return names.sort().flatMap((name) => filesUnder(join(path, name)));
}
