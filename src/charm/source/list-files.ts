/** This file lists the files that make up a charm, and refuses those that a charm cannot hold. */

import { existsSync, lstatSync, readdirSync, readlinkSync, realpathSync } from "node:fs";
import { dirname, isAbsolute, join, relative } from "node:path";
import { causeOf, Refusal } from "../../base/errors.ts";
import { compareText, quote } from "../../base/text.ts";

/** `path` is relative to the charm's directory. A file that is `generated` has that text, whatever is on disk. */
export type CharmFile =
  | { readonly kind: "directory"; readonly path: string }
  | {
      readonly kind: "file";
      readonly path: string;
      readonly executable: boolean;
      readonly generated?: string;
    }
  | { readonly kind: "link"; readonly path: string; readonly target: string };

export type Ignores = (path: string, isDirectory: boolean) => boolean;

/** These limits are far above the largest real charms, which have some ten thousand files and a few hundred MiB. */
export const MAX_FILES = 200_000;
export const MAX_CHARM_BYTES = 4 * 2 ** 30;
export const SPECIAL_FILE = "a charm cannot hold a pipe, a socket or a device";
export const TOO_LARGE = `a charm can have at most ${MAX_FILES} files and ${MAX_CHARM_BYTES / 2 ** 30} GiB`;

/**
 * Lists a charm, each directory before its contents. Files under `hooks/` with one of `hookNames` count
 * as executable whatever their mode. Links that leave the charm, pipes, sockets and devices are refused.
 */
export function listFiles(
  directory: string,
  hookNames: readonly string[] = [],
  ignores: Ignores = () => false,
  shownAs: string = directory,
): CharmFile[] {
  const root = realpathSync(directory);
  const hooks = new Set(hookNames.map((name) => `hooks/${name}`));
  const files: CharmFile[] = [];

  let bytes = 0;

  const describe = (path: string): CharmFile => {
    const stats = lstatSync(join(root, path));
    bytes += stats.size;
    if (files.length >= MAX_FILES || bytes > MAX_CHARM_BYTES) throw new Refusal(TOO_LARGE);
    if (stats.isDirectory()) return { kind: "directory", path };
    if (stats.isFile())
      return { kind: "file", path, executable: (stats.mode & 0o100) !== 0 || hooks.has(path) };
    if (stats.isSymbolicLink()) return { kind: "link", path, target: linkTarget(root, path) };
    throw new Refusal(SPECIAL_FILE);
  };
  const namingFailure = <T>(path: string, work: () => T): T => {
    try {
      return work();
    } catch (error) {
      throw new Refusal(`${join(shownAs, path)}: ${causeOf(error)}`);
    }
  };
  const visit = (parent: string): void => {
    const entries = namingFailure(parent, () => readdirSync(join(root, parent), { withFileTypes: true }));
    for (const entry of entries.sort((a, b) => compareText(a.name, b.name))) {
      const path = join(parent, entry.name);
      // The charm's `revision` file is left out, because it is written afresh for each unit.
      if (path === "revision" || ignores(path, entry.isDirectory())) continue;
      const file = namingFailure(path, () => describe(path));
      files.push(file);
      if (file.kind === "directory") visit(path);
    }
  };
  visit("");
  return files;
}

function linkTarget(root: string, path: string): string {
  const link = join(root, path);
  const target = readlinkSync(link);
  const leaves = (inner: string): boolean => inner === ".." || inner.startsWith("../");
  // The last test catches a way out that leads through other links.
  const escapes =
    isAbsolute(target) ||
    leaves(join(dirname(path), target)) ||
    (existsSync(link) && leaves(relative(root, realpathSync.native(link))));
  if (escapes) throw new Refusal(`the link to ${quote(target)} must be relative and stay inside the charm`);
  return target;
}
