/** This file keeps a unit's own copies of its resources. */

import { createHash } from "node:crypto";
import { constants, createReadStream, existsSync, lstatSync, statSync } from "node:fs";
import { copyFile, mkdir, readFile, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { removeTree } from "../../base/files/remove-tree.ts";

/**
 * Makes `directory` hold the resource `original` under `filename`, and gives the copy's path. A copy that a hook has
 * changed is replaced. The file beside it that is named after the digest notes how the copy was when last checked.
 */
export async function provideCopy(
  directory: string,
  filename: string,
  original: string,
  digest: string,
): Promise<string> {
  const [path, stamp] = [join(directory, filename), join(directory, `.${digest}`)];
  if (!existsSync(stamp)) await removeTree(directory);
  else if ((await readFile(stamp, "utf8")) === signatureOf(path)) return path;

  if (!(await hasContentOf(path, original))) {
    await removeTree(path);
    await mkdir(directory, { recursive: true });
    await copyFile(original, path, constants.COPYFILE_FICLONE);
  }
  // File times are coarse, so a write just after this one could otherwise leave the signature as it is.
  const { atime, mtimeMs } = statSync(path);
  await utimes(path, atime, new Date(Math.min(mtimeMs, Date.now() - 2000))).catch(() => {
    // A hook has given the copy to another user, and then the signature has to do as it is.
  });
  await writeFile(stamp, signatureOf(path));
  return path;
}

function signatureOf(path: string): string {
  const stats = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}` : "missing";
}

async function hasContentOf(path: string, original: string): Promise<boolean> {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile() || stats.size !== statSync(original).size) return false;
  const [ours, theirs] = await Promise.all([
    digestOfFile(path).catch(() => "unreadable"),
    digestOfFile(original),
  ]);
  return ours === theirs;
}

async function digestOfFile(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest("hex");
}
