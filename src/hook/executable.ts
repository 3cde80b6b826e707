/** These functions find the file that runs for a hook, and explain why a file cannot be run. */

import { join, resolve } from "node:path";
import { quote } from "../base/text.ts";
import type { FileFacts, Instance } from "../machine/instance.ts";

export interface HookFile {
  /** The path is relative to the charm, as in `hooks/install`. */
  readonly path: string;
  /** The facts are undefined if the whole charm has vanished. */
  readonly facts: FileFacts | undefined;
}

/**
 * Returns the file to run for `hook`, such as `hooks/install`, or undefined if the charm has no such hook. A charm that
 * has vanished has every hook, so that its loss is an error and not a row of silent successes.
 */
export async function findHook(
  instance: Pick<Instance, "inspect">,
  charm: string,
  hook: string,
): Promise<HookFile | undefined> {
  const [metadata, ...candidates] = await instance.inspect(
    ["metadata.yaml", "dispatch", hook].map((file) => join(charm, file)),
  );
  const index = candidates.findIndex(({ kind }) => kind !== "missing");
  const path = index === 0 ? "dispatch" : hook;
  if (metadata?.kind === "missing") return { path, facts: undefined };
  return index < 0 ? undefined : { path, facts: candidates[index] };
}

/**
 * Says why a file cannot be run, if it cannot. Node would hand a script with no `#!` to a shell, and the kernel reports
 * the other faults as a bare ENOENT or EACCES.
 */
export async function whyNotRunnable(
  instance: Pick<Instance, "inspect">,
  charm: string,
  { path: file, facts }: HookFile,
): Promise<string | undefined> {
  if (!facts) return "charm missing from disk";
  if (facts.kind === "missing") return `${file} has been deleted`;
  if (facts.kind !== "program")
    return `${file} is not ${facts.kind === "file" ? "executable" : "a regular file"}`;
  const [line = ""] = facts.start.toString().split("\n", 1);
  if (line.startsWith("\x7fELF")) return undefined;
  if (/^(?:\uFEFF|\uFFFD\uFFFD)\0?#/.test(line))
    return `${file} starts with a byte order mark; save it as plain UTF-8`;
  if (!line.startsWith("#!")) return `${file} does not start with a #! line (exec format error)`;
  if (line.includes("\r")) return `${file} has Windows (CRLF) line ends; save it with LF`;
  const [interpreter = ""] = line
    .slice(2)
    .trim()
    .split(/[ \t\0]/, 1);
  const [found] = interpreter ? await instance.inspect([resolve(charm, interpreter)]) : [];
  if (found && found.kind !== "missing") return undefined;
  return `${file} names the interpreter ${quote(interpreter)}, which does not exist`;
}
