/** This file makes and deletes the directories of filesystem storage. */

import { randomUUID } from "node:crypto";
import { existsSync, lstatSync, realpathSync } from "node:fs";
import { chmod, mkdir, readdir, rename, rm, symlink } from "node:fs/promises";
import { dirname } from "node:path";
import { errorCode, Refusal } from "../../base/errors.ts";
import { CLOSED, PASSABLE } from "../../base/files/home-access.ts";
import { removeTree } from "../../base/files/remove-tree.ts";

/**
 * Makes the directory for one piece of storage. The ids in a model that was restored from a backup are given out again,
 * so there may be data in its place. That data is moved aside, and the result says where to.
 */
export async function makeStorageDirectory(path: string): Promise<string | undefined> {
  await mkdir(dirname(path), { recursive: true, mode: CLOSED });
  const found = existsSync(path) ? await readdir(path) : [];
  const aside = found.some((name) => name !== "lost+found")
    ? `${path}.set-aside-${randomUUID().slice(0, 8)}`
    : undefined;
  if (aside) await rename(path, aside);
  if (aside) await chmod(aside, CLOSED);
  await mkdir(path, { recursive: true, mode: PASSABLE });
  return aside;
}

/**
 * Deletes a storage directory, but refuses a link that leads somewhere. Deleting only the link would leave the data,
 * and what it leads to may be anything of the host's.
 */
export async function deleteStorageDirectory(path: string): Promise<void> {
  if (lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() && existsSync(path))
    throw new Refusal(`${path} is a link to ${realpathSync(path)}; delete that data or the link yourself`);
  await removeTree(path);
}

/** Moves a model's storage out of its directory. A link stays a link, and a mount point is refused. */
export async function moveStorageDirectory(path: string, to: string): Promise<void> {
  await mkdir(dirname(to), { recursive: true, mode: CLOSED });
  // A relative link would lead nowhere from its new place.
  if (lstatSync(path).isSymbolicLink()) return symlink(realpathSync(path), to).then(() => rm(path));
  await rename(path, to).catch((error) => {
    if (errorCode(error) !== "EBUSY") throw error;
    throw new Refusal(`a file system is mounted on ${path}; unmount it first, which keeps its data`);
  });
}
