/**
 * This file provides a stand-in for `jujud`. charm-helpers learns Juju's version by running the first `jujud` that it
 * finds in Juju's tools directory, whatever JUJU_VERSION says.
 */
import { existsSync, lstatSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { causeOf, errorCode, Refusal } from "../../base/errors.ts";
import { jujuVersionText } from "./host-base.ts";

const TOOLS_DIRECTORY = "/var/lib/juju/tools";

export function findJujud(directory = TOOLS_DIRECTORY): string | undefined {
  return (existsSync(directory) ? readdirSync(directory) : [])
    .filter((name) => name.startsWith("machine-"))
    .map((name) => join(directory, name, "jujud"))
    .find((path) => lstatSync(path, { throwIfNoEntry: false }));
}

/**
 * Writes a `jujud` that only prints the version. If there is one already, none is written, as it could hide that one.
 */
export function provideJujud(directory = TOOLS_DIRECTORY): { path: string; isNew: boolean } {
  try {
    const existing = findJujud(directory);
    if (existing) return { path: existing, isNew: false };
    const path = join(directory, "machine-charmer", "jujud");
    mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
    const script = `#!/bin/sh\n# Written by charmer doctor --fix, for charm-helpers. It is safe to delete.\necho ${jujuVersionText()}\n`;
    writeFileSync(path, script, { mode: 0o755, flag: "wx" });
    return { path, isNew: true };
  } catch (error) {
    const hint = errorCode(error) === "EACCES" ? "; run this once as root" : "";
    throw new Refusal(`cannot write a jujud under ${directory}: ${causeOf(error)}${hint}`);
  }
}
