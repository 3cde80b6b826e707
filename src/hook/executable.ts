/** These functions find the file that runs for a hook, and explain why a file cannot be run. */

import { accessSync, closeSync, constants, existsSync, openSync, readSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { causeOf } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import type { Instance } from "../machine/instance.ts";

/**
 * Returns the file to run for `hook`, such as `hooks/install`, or undefined if the charm has no such hook. A charm that
 * has vanished has every hook, so that its loss is an error and not a row of silent successes.
 */
export function findHook(charm: string, hook: string): string | undefined {
  const found = ["dispatch", hook].find((file) => existsSync(join(charm, file)));
  return found ?? (isMissing(charm) ? hook : undefined);
}

function isMissing(charm: string): boolean {
  return !existsSync(join(charm, "metadata.yaml"));
}

/**
 * Says why a file cannot be run, if it cannot. Node would hand a script with no `#!` to a shell, and reports the other
 * faults as a bare ENOENT or EACCES.
 */
export function whyNotRunnable(
  charm: string,
  file: string,
  instance: Pick<Instance, "has">,
): string | undefined {
  if (isMissing(charm)) return "charm missing from disk";
  const path = join(charm, file);
  try {
    if (!statSync(path).isFile()) return `${file} is not a regular file`;
    if (!isExecutable(path)) return `${file} is not executable`;
    const line = firstLine(path);
    if (line.startsWith("\x7fELF")) return undefined;
    if (/^(?:\uFEFF|\uFFFD\uFFFD)\0?#/.test(line))
      return `${file} starts with a byte order mark; save it as plain UTF-8`;
    if (!line.startsWith("#!")) return `${file} does not start with a #! line (exec format error)`;
    if (line.includes("\r")) return `${file} has Windows (CRLF) line ends; save it with LF`;
    const [interpreter = ""] = line.slice(2).trim().split(/[ \t]/, 1);
    const exists = interpreter.startsWith("/")
      ? instance.has(interpreter)
      : existsSync(resolve(charm, interpreter));
    if (interpreter && exists) return undefined;
    return `${file} names the interpreter ${quote(interpreter)}, which does not exist`;
  } catch (error) {
    return `cannot read ${file}: ${causeOf(error)}`;
  }
}

/** Finds a program on the PATH, as a shell would. */
export function findProgram(name: string): string | undefined {
  return (process.env.PATH ?? "")
    .split(":")
    .map((directory) => resolve(directory, name))
    .find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** Reads as much of a file's first line as the kernel would. */
function firstLine(path: string): string {
  const start = Buffer.alloc(256);
  const fd = openSync(path, "r");
  try {
    return start.toString("utf8", 0, readSync(fd, start)).split("\n", 1)[0] ?? "";
  } finally {
    closeSync(fd);
  }
}
