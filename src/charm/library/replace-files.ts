/** This file replaces the charm in a directory with another, and keeps what hooks have made there. */

import { lstatSync, readdirSync } from "node:fs";
import { mkdir, rename } from "node:fs/promises";
import { dirname, join } from "node:path";
import { removeTree } from "../../base/files/remove-tree.ts";
import type { CharmFile } from "../source/list-files.ts";

export interface Replacement {
  /** These are the files of every charm that the directory may still hold a part of. */
  readonly former: readonly CharmFile[];
  readonly wanted: readonly CharmFile[];
}

/** A tree tells what a unit's charm directory holds now. Its paths are relative, and links are never followed. */
export interface Tree {
  kindOf(path: string): CharmFile["kind"] | undefined;
  isEmpty(directory: string): boolean;
}

export function treeAt(directory: string): Tree {
  return {
    kindOf(path) {
      const stats = lstatSync(join(directory, path), { throwIfNoEntry: false });
      return stats && (stats.isSymbolicLink() ? "link" : stats.isDirectory() ? "directory" : "file");
    },
    isEmpty: (path) => readdirSync(join(directory, path)).length === 0,
  };
}

/**
 * Lists what hooks made that the new charm could only destroy: a directory with contents where the charm has a file, or
 * a file where it has a directory. A file where the charm has a file too is no obstacle, and is overwritten.
 */
export function findObstacles({ former, wanted }: Replacement, tree: Tree): string[] {
  const shipped = new Set(former.map(identity));
  const existing = new Set(["."]);
  return wanted
    .filter(({ kind, path }) => {
      const found = existing.has(dirname(path)) && tree.kindOf(path);
      if (!found || found === "link") return false;
      if (found === "directory" && kind === "directory") existing.add(path);
      if ((found === "directory") === (kind === "directory") || shipped.has(identity({ kind: found, path })))
        return false;
      return found === "file" || !tree.isEmpty(path);
    })
    .map(({ path }) => path);
}

/** Lists what the former charms had and the new one lacks. A directory stands for all that is in it. */
export function stalePaths({ former, wanted }: Replacement): string[] {
  const paths = new Set(wanted.map(({ path }) => path));
  const directories = new Set([
    ".",
    ...wanted.filter(({ kind }) => kind === "directory").map(({ path }) => path),
  ]);
  return former.map(({ path }) => path).filter((path) => !paths.has(path) && directories.has(dirname(path)));
}

/** Moves in the new charm from `staged`, a whole copy on the same file system. Links are never followed. */
export async function replaceFiles(
  replacement: Replacement,
  directory: string,
  staged: string,
): Promise<void> {
  const isDirectory = (path: string): boolean =>
    lstatSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
  for (const { kind, path } of replacement.wanted) {
    const target = join(directory, path);
    if (kind === "directory" && isDirectory(target)) continue;
    if (kind === "directory" || isDirectory(target)) await removeTree(target);
    // A rename leaves a running program its old file, and readers a whole one.
    await (kind === "directory" ? mkdir(target) : rename(join(staged, path), target));
  }

  for (const path of stalePaths(replacement)) await removeTree(join(directory, path));
}

function identity({ kind, path }: Pick<CharmFile, "kind" | "path">): string {
  return `${kind === "directory"} ${path}`;
}
