/** This file watches a charm's source, and notices when it has been saved. */

import { setMaxListeners } from "node:events";
import { existsSync, lstatSync, statSync, watch } from "node:fs";
import { basename, dirname, join } from "node:path";
import { causeOf, errorCode, Refusal } from "../../base/errors.ts";
import { pause } from "../../base/signals.ts";
import { Folder } from "../../charm/source/folder.ts";
import { ignoresIn } from "../../charm/source/ignores.ts";
import { listFiles } from "../../charm/source/list-files.ts";
import { entryPoint } from "../../charm/spec/charmcraft.ts";

/** A change is given this long to settle, because one save is often several writes and renames. */
const SETTLE_MS = 100;
/** This matches the files that editors and Python write unasked, whose changes do not count as saves. */
const SCRATCH_FILES = /(?:^|\/)(?:\..*\.sw[a-px]|.*~|\.?#.*|4913|__pycache__|\.\w+_cache)$/;

interface Snapshot {
  readonly directories: readonly string[];
  /** The fingerprint changes whenever a file that would be deployed changes. */
  readonly fingerprint: string;
}

/** Yields at once, and then whenever the charm at `path` differs from when it last yielded. */
export async function* savesOf(path: string): AsyncGenerator<void> {
  let directories: readonly string[] = [];
  let last: string | undefined;
  for (;;) {
    const round = new AbortController();
    setMaxListeners(0, round.signal);
    let onChange = (): void => {};
    const changed = new Promise<void>((resolve) => (onChange = resolve));
    try {
      // The watching starts before the snapshot is taken, so that no change falls between the two.
      for (const each of [path, ...directories]) watchIfPresent(each, round.signal, onChange);
      watchIfPresent(dirname(path), round.signal, (name) => name === basename(path) && onChange());
      const watched = new Set(directories);
      const now = takeSnapshot(path, directories);
      directories = now.directories;
      if (directories.some((each) => !watched.has(each))) continue;
      if (now.fingerprint !== last) yield;
      last = now.fingerprint;
      await changed;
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

/**
 * Lists a charm's directories and fingerprints its files. If the charm cannot be listed, the cause serves as its
 * fingerprint, and it keeps its `known` directories.
 */
function takeSnapshot(path: string, known: readonly string[]): Snapshot {
  const stamp = (file: string): unknown[] => {
    const { ctimeMs, size, ino } = lstatSync(file);
    return [file, ctimeMs, size, ino];
  };
  try {
    if (existsSync(path) && statSync(path).isFile())
      return { directories: [], fingerprint: JSON.stringify(stamp(path)) };
    const folder = new Folder(path);
    const ignores = ignoresIn(folder, entryPoint(folder) !== undefined);
    const files = listFiles(
      path,
      [],
      (file, isDirectory) => SCRATCH_FILES.test(file) || ignores(file, isDirectory),
    );
    const paths = (areDirectories: boolean): string[] =>
      files
        .filter(({ kind }) => (kind === "directory") === areDirectories)
        .map((each) => join(path, each.path));
    return { directories: paths(true), fingerprint: JSON.stringify(paths(false).map(stamp)) };
  } catch (error) {
    return { directories: known, fingerprint: causeOf(error) };
  }
}
