import ignore from "ignore";
import type { Folder } from "./folder.ts";
import type { Ignores } from "./list-files.ts";

const ALWAYS = [".git", ".svn", ".hg", ".bzr", ".tox", ".jujuignore", "/build/", "/.venv"];
/** A developer's own environment, and what packing has left. */
const IN_SOURCE = ["/venv", "/*.charm"];

/** What stays out of a charm that is deployed from a directory. */
export function ignoresIn(folder: Folder, isSource: boolean): Ignores {
  const own = folder.read(".jujuignore", (text) => text.split(/\r?\n/).map(unanchored)) ?? [];
  const rules = ignore({ ignorecase: false, allowRelativePaths: true }).add([
    ...ALWAYS,
    ...(isSource ? IN_SOURCE : []),
    ...own,
  ]);
  return (path, isDirectory) => rules.ignores(isDirectory ? `${path}/` : path);
}

/** In git a slash anywhere anchors a pattern, and in Juju only one at its start. */
function unanchored(line: string): string {
  return line.trimStart().replace(/^(!?)(?=[^#/!].*\/.)/, "$1**/");
}
