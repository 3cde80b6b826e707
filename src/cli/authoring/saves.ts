/** Noticing that a charm's source has been saved. */

import { setMaxListeners } from "node:events";
import { existsSync, lstatSync, statSync, watch } from "node:fs";
import { basename, dirname, join } from "node:path";
import { causeOf, errorCode, Refusal } from "../../base/errors.ts";
import { pause } from "../../base/signals.ts";
import { Folder } from "../../charm/source/folder.ts";
import { ignoresIn } from "../../charm/source/ignores.ts";
import { listFiles } from "../../charm/source/list-files.ts";
import { entryPoint } from "../../charm/spec/charmcraft.ts";

/** One save is often several writes and renames. */
const SETTLE_MS = 100;
/** What editors and Python write unasked. */
const LITTER = /(?:^|\/)(?:\..*\.sw[a-px]|.*~|\.?#.*|4913|__pycache__|\.\w+_cache)$/;

interface Survey {
  readonly directories: readonly string[];
  /** Differs whenever a file that would be deployed does. */
  readonly fingerprint: string;
}

/** Yields at once, and then whenever the charm at `path` differs from when it last yielded. */
export async function* savesOf(path: string): AsyncGenerator<void> {
  let directories: readonly string[] = [];
  let last: string | undefined;
  for (;;) {
    const round = new AbortController();
    setMaxListeners(0, round.signal);
    let stir = (): void => {};
    const stirred = new Promise<void>((resolve) => (stir = resolve));
    try {
      // The watching starts before the survey, so that nothing falls between them.
      for (const each of [path, ...directories]) watchIfPresent(each, round.signal, stir);
      watchIfPresent(dirname(path), round.signal, (name) => name === basename(path) && stir());
      const watched = new Set(directories);
      const now = survey(path, directories);
      directories = now.directories;
      if (directories.some((each) => !watched.has(each))) continue;
      if (now.fingerprint !== last) yield;
      last = now.fingerprint;
      await stirred;
    } finally {
      round.abort();
    }
    await pause(SETTLE_MS);
  }
}

function watchIfPresent(path: string, signal: AbortSignal, onChange: (name: string | null) => void): void {
  try {
    watch(path, { signal }, (_, name) => onChange(name)).on("error", () => onChange(null));
  } catch (error) {
    if (!["ENOENT", "ENOTDIR", "EACCES"].includes(errorCode(error) ?? ""))
      throw new Refusal(`cannot watch ${path}: ${causeOf(error)}`);
  }
}

/** A charm that cannot be listed has its trouble as its fingerprint, and keeps its `known` directories. */
function survey(path: string, known: readonly string[]): Survey {
  const stamp = (file: string): unknown[] => {
    const { ctimeMs, size, ino } = lstatSync(file);
    return [file, ctimeMs, size, ino];
  };
  try {
    if (existsSync(path) && statSync(path).isFile())
      return { directories: [], fingerprint: JSON.stringify(stamp(path)) };
    const folder = new Folder(path);
    const ignores = ignoresIn(folder, entryPoint(folder) !== undefined);
    const files = listFiles(path, [], (file, isDirectory) => LITTER.test(file) || ignores(file, isDirectory));
    const paths = (areDirectories: boolean): string[] =>
      files
        .filter(({ kind }) => (kind === "directory") === areDirectories)
        .map((each) => join(path, each.path));
    return { directories: paths(true), fingerprint: JSON.stringify(paths(false).map(stamp)) };
  } catch (error) {
    return { directories: known, fingerprint: causeOf(error) };
  }
}
