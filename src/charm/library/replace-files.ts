/** This file replaces the charm in a directory with another, and keeps what hooks have made there. */

import { lstatSync, readdirSync } from "node:fs";
import { mkdir, rename } from "node:fs/promises";
import { dirname, join } from "node:path";
import { removeTree } from "../../base/files/remove-tree.ts";
import type { CharmFile } from "../source/list-files.ts";

export interface Replacement {
  readonly directory: string;
  /** These are the files of every charm that the directory may still hold a part of. */
  readonly former: readonly CharmFile[];
  readonly wanted: readonly CharmFile[];
}

/**
 * Lists what hooks made that the new charm could only destroy: a directory with contents where the charm has a file, or
 * a file where it has a directory. A file where the charm has a file too is no obstacle, and is overwritten.
 */
export function findObstacles({ directory, former, wanted }: Replacement): string[] {
  const shipped = new Set(former.map(identity));
  const existing = new Set(["."]);
  return wanted
    .filter(({ kind, path }) => {
      const stats =
        existing.has(dirname(path)) && lstatSync(join(directory, path), { throwIfNoEntry: false });
      if (!stats || stats.isSymbolicLink()) return false;
      if (stats.isDirectory() && kind === "directory") existing.add(path);
      if (stats.isDirectory() === (kind === "directory")) return false;
      if (shipped.has(identity({ kind: stats.isDirectory() ? "directory" : "file", path }))) return false;
      return !stats.isDirectory() || readdirSync(join(directory, path)).length > 0;
    })
    .map(({ path }) => path);
}

/** Moves in the new charm from `staged`, a whole copy on the same file system. Links are never followed. */
export async function replaceFiles(
  { directory, former, wanted }: Replacement,
  staged: string,
): Promise<void> {
  const isDirectory = (path: string): boolean =>
    lstatSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
  for (const { kind, path } of wanted) {
    const target = join(directory, path);
    if (kind === "directory" && isDirectory(target)) continue;
    if (kind === "directory" || isDirectory(target)) await removeTree(target);
    // A rename leaves a running program its old file, and readers a whole one.
    await (kind === "directory" ? mkdir(target) : rename(join(staged, path), target));
  }

  const paths = new Set(wanted.map(({ path }) => path));
  const directories = new Set([
    ".",
    ...wanted.filter(({ kind }) => kind === "directory").map(({ path }) => path),
  ]);
  for (const { path } of former) {
    if (!paths.has(path) && directories.has(dirname(path))) await removeTree(join(directory, path));
  }
}

function identity({ kind, path }: Pick<CharmFile, "kind" | "path">): string {
  return `${kind === "directory"} ${path}`;
}
