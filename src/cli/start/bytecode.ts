/**
 * This file loads a script from V8 bytecode. V8 trusts the bytecode that it is given, and crashes on any that is
 * damaged or that a similar Node made. So a file of bytecode is used only if its label names this very Node and
 * script.
 */

import { readFileSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute } from "node:path";
import { Script } from "node:vm";
import { prepareToWrite, readBytecode } from "./bytecode-file.ts";

export interface LoadedScript {
  readonly script: Script;
  /** Saves the bytecode of the functions that have run so far, for the next start. This is absent if there is some. */
  readonly save?: () => void;
}

/**
 * Compiles the script at `path`, whose name must change with its contents. Loading bytecode takes time in proportion to
 * its size, so each command has its own, with only the functions that it ran the first time.
 */
export function loadScript(path: string, command: string): LoadedScript {
  // The build has escaped all that is not ASCII, and this encoding needs no decoding.
  const source = readFileSync(path, "latin1");
  const label = labelFor(path, command);
  if (label === undefined) return { script: new Script(source, { filename: path }) };

  const name = `bytecode/${basename(path, ".js")}-${shortHash(label)}`;
  const inPackage = `${dirname(path)}/${name}`;
  // Bytecode in the package may have any owner, because whoever can write there could as well change the source.
  // Bytecode in a user's cache must belong to that user.
  const cachedData = readBytecode(inPackage, label, { mustBeOwn: false }) ?? readFromUserCache(name, label);
  if (cachedData) return { script: new Script(source, { filename: path, cachedData }) };

  const script = new Script(source, { filename: path });
  const save = (): void => {
    const inCache = inUserCache(name);
    const write = prepareToWrite(inPackage) ?? (inCache ? prepareToWrite(inCache) : undefined);
    write?.(label, script.createCachedData());
  };
  return { script, save };
}

/** Gives a label that names all that bytecode depends on, or undefined if this process should not use bytecode. */
function labelFor(path: string, command: string): string | undefined {
  // V8 counts the blocks that ran only in code that it has compiled with the counters in.
  if (process.env.NODE_V8_COVERAGE) return undefined;
  const node = statSync(process.execPath, { throwIfNoEntry: false });
  if (!node) return undefined;
  const { version, versions, arch, execPath, execArgv, env } = process;
  const flags = [env.NODE_OPTIONS ?? "", ...execArgv];
  return JSON.stringify([
    path,
    command,
    version,
    versions.v8,
    arch,
    execPath,
    node.size,
    node.mtimeMs,
    flags,
  ]);
}

/** Gives the path of `name` in the user's cache, where bytecode is kept if the package is read-only. */
function inUserCache(name: string): string | undefined {
  const { XDG_CACHE_HOME, HOME } = process.env;
  const cache = [XDG_CACHE_HOME, HOME && `${HOME}/.cache`].find((each) => each && isAbsolute(each));
  return cache && `${cache}/charmer/${name}`;
}

function readFromUserCache(name: string, label: string): Buffer | undefined {
  const file = inUserCache(name);
  return file ? readBytecode(file, label, { mustBeOwn: true }) : undefined;
}

/** The hash only keeps file names apart, so it does without node:crypto, which takes milliseconds to load. */
function shortHash(text: string): string {
  let hash = 0;
  for (let at = 0; at < text.length; at++) hash = (Math.imul(hash, 31) + text.charCodeAt(at)) >>> 0;
  return hash.toString(36);
}
