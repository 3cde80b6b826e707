/** The files that make up a charm. */
import { existsSync, lstatSync, readdirSync, readlinkSync, realpathSync } from "node:fs";
import { dirname, isAbsolute, join, relative } from "node:path";
import { causeOf, Refusal } from "../values/refusal.ts";
import { quote } from "../values/text.ts";

/** `path` is relative to the charm's directory. */
export type CharmFile =
  | { readonly kind: "directory"; readonly path: string }
  | { readonly kind: "file"; readonly path: string; readonly executable: boolean }
  | { readonly kind: "link"; readonly path: string; readonly target: string };

const IGNORED_ANYWHERE = new Set([".git", ".svn", ".hg", ".bzr", ".tox", ".jujuignore"]);

/**
 * Lists a charm, each directory before its contents. Files under `hooks/` with one of `hookNames` count
 * as executable whatever their mode. Links that leave the charm, pipes, sockets and devices are refused.
 */
export function listFiles(directory: string, hookNames: readonly string[]): CharmFile[] {
  const root = realpathSync(directory);
  const hooks = new Set(hookNames.map((name) => `hooks/${name}`));
  const files: CharmFile[] = [];

  const describe = (path: string): CharmFile => {
    const stats = lstatSync(join(root, path));
    if (stats.isDirectory()) return { kind: "directory", path };
    if (stats.isFile())
      return { kind: "file", path, executable: (stats.mode & 0o100) !== 0 || hooks.has(path) };
    if (stats.isSymbolicLink()) return { kind: "link", path, target: linkTarget(root, path) };
    throw new Refusal("a charm cannot hold a pipe, a socket or a device");
  };
  const at = <T>(path: string, work: () => T): T => {
    try {
      return work();
    } catch (error) {
      throw new Refusal(`${join(directory, path)}: ${causeOf(error)}`);
    }
  };
  const visit = (parent: string): void => {
    for (const name of at(parent, () => readdirSync(join(root, parent))).sort()) {
      const path = join(parent, name);
      // Each unit's `revision` is written afresh.
      if (IGNORED_ANYWHERE.has(name) || path === "revision") continue;
      const file = at(path, () => describe(path));
      if (path === "build" && file.kind === "directory") continue;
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
  // The second test catches a way out that leads through other links.
  const escapes =
    isAbsolute(target) ||
    leaves(join(dirname(path), target)) ||
    (existsSync(link) && leaves(relative(root, realpathSync.native(link))));
  if (escapes) throw new Refusal(`the link to ${quote(target)} must be relative and stay inside the charm`);
  return target;
}
