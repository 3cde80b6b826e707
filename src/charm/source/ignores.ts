/** This file applies `.jujuignore`, and the built-in rules for what is left out of a charm. */

import ignore from "ignore";
import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import type { Folder } from "./folder.ts";
import type { Ignores } from "./list-files.ts";

const ALWAYS_IGNORED = [".git", ".svn", ".hg", ".bzr", ".tox", ".jujuignore", "/build/", "/.venv"];
/** Unpacked source also leaves out a developer's own environment, and the archives that packing has left. */
const IGNORED_IN_SOURCE = ["/venv", "/*.charm"];

/** Returns the test for what stays out of a charm that is deployed from a directory. */
export function ignoresIn(folder: Folder, isSource: boolean): Ignores {
  const own =
    folder.read(".jujuignore", (text) => text.split(/\r?\n/).flatMap(alternatives).map(unanchored)) ?? [];
  const rules = ignore({ ignorecase: false, allowRelativePaths: true }).add([
    ...ALWAYS_IGNORED,
    ...(isSource ? IGNORED_IN_SOURCE : []),
    ...own,
  ]);
  return (path, isDirectory) => rules.ignores(isDirectory ? `${path}/` : path);
}

/**
 * Rewrites a Juju pattern for git's rules. In git an inner slash anchors a pattern, and in Juju only a leading one
 * does.
 */
function unanchored(line: string): string {
  return line.trimStart().replace(/^(!?)(?=[^#/!].*\/.)/, "$1**/");
}

/** Git's rules have no `{a,b}`, so a pattern with one becomes a pattern for each choice. */
function alternatives(line: string): string[] {
  let patterns = [line];
  for (let changed = true; changed; ) {
    changed = false;
    patterns = patterns.flatMap((pattern) => {
      const [, before, choices, after] = /^(.*?)(?<!\\)\{([^{}]*,[^{}]*)\}(.*)$/.exec(pattern) ?? [];
      changed ||= choices !== undefined;
      return choices?.split(",").map((choice) => before + choice + after) ?? pattern;
    });
    if (patterns.length > 1000)
      throw new Refusal(`the pattern ${quote(line.slice(0, 60))} has more than 1000 choices`);
  }
  return patterns;
}
