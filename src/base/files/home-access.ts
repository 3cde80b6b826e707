/**
 * This file decides who besides its owner can get into a home. Nobody can, until a unit has filesystem storage. A
 * workload often runs as a user of its own, so the directories on the way to storage then let anyone pass, though not
 * list them, and all else in those directories is closed. Within its storage, the modes that a charm sets decide.
 */

import { chmodSync, lstatSync, readdirSync, realpathSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { errorCode } from "../errors.ts";
import type { Home } from "../home.ts";

export const CLOSED = 0o700;
export const PASSABLE = 0o711;

/** Opens the way from the home's root to a model's storage. Each directory's other entries are closed first. */
export function openWayToStorage(home: Home, model: string): void {
  const storage = join(home.model(model), "storage");
  if (modeOf(home.model(model)) !== PASSABLE) closeOlderStorage(storage);
  if (modeOf(storage) === CLOSED) chmodSync(storage, PASSABLE);

  const isOnTheWay = {
    [home.model(model)]: (path: string) => path === storage,
    [home.models]: (path: string) => modeOf(path) === PASSABLE,
    [home.root]: (path: string) => path === home.models,
  };
  for (const [directory, keepsOpen] of Object.entries(isOnTheWay)) {
    if (modeOf(directory) === PASSABLE) continue;
    for (const path of readdirSync(directory).map((name) => join(directory, name)))
      if (!keepsOpen(path)) closeToOthers(path);
    chmodSync(directory, PASSABLE);
  }
}

/** Gives the nearest directory above the home through which other users cannot pass, if there is one. */
export function closedAncestor({ root }: Home): string | undefined {
  for (let path = dirname(realpathSync(root)); path !== "/"; path = dirname(path))
    if (((modeOf(path) ?? 0) & 0o001) === 0) return path;
  return undefined;
}

export function modeOf(path: string): number | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats && stats.mode & 0o777;
}

/**
 * A home of store format 1 has storage that anyone may list and read, and that only the closed home has kept private.
 * It is closed here, unless a charm has given it to another user.
 */
function closeOlderStorage(storage: string): void {
  const isOwnAndOpen = (path: string): boolean => {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    return stats?.isDirectory() === true && stats.uid === process.getuid?.() && (stats.mode & 0o044) !== 0;
  };
  if (!isOwnAndOpen(storage)) return;
  for (const path of readdirSync(storage).map((name) => join(storage, name)))
    if (isOwnAndOpen(path)) closeToOthers(path);
  closeToOthers(storage);
}

/**
 * Takes away the access of other users. It skips a link, whose target is not charmer's to change, and a file that has
 * vanished since it was listed.
 */
function closeToOthers(path: string): void {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  try {
    if (stats && !stats.isSymbolicLink() && stats.mode & 0o077) chmodSync(path, stats.mode & CLOSED);
  } catch (error) {
    if (errorCode(error) !== "ENOENT") throw error;
  }
}
