/**
 * A backup is a gzipped tar file of the home's charms, units, storage and key, with the store's records as
 * lines of JSON. So it does not depend on the kind of store that it came from.
 */

import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { open, rename, rm, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import type { Home } from "../api/home.ts";
import type { CharmLibrary } from "../charm/library.ts";
import type { FairLock } from "../hook/lock/fair-lock.ts";
import type { Store } from "../store/store.ts";
import { ARCHIVE_PREFIX } from "../store/store.ts";
import type { Gate } from "../unit/gate.ts";
import { causeOf, Refusal } from "../values/refusal.ts";

export const RECORDS_FILE = "records.jsonl";

/** What a backup has of the home besides the store. */
export function backedUpParts(home: Home): string[] {
  return [home.secretKey, home.library, home.models].map((path) => basename(path));
}

export interface BackupSource {
  readonly home: Home;
  /** As it is stored, with its secrets sealed. */
  readonly store: Store;
  readonly library: CharmLibrary;
  readonly lock: Pick<FairLock, "acquire">;
  readonly gate: Gate;
}

/** No hook runs meanwhile, and no unit's files change, so those files match the records. */
export async function backUp(
  { home, store, library, lock, gate }: BackupSource,
  path: string,
  signal: AbortSignal,
): Promise<void> {
  if (existsSync(path)) throw new Refusal(`${path} exists already; give another name`);
  if (path.startsWith(`${home.root}/`))
    throw new Refusal(`a backup cannot be kept in ${home.root}, which it is a copy of`);
  const draft = `${path}.${randomUUID().slice(0, 8)}.part`;
  const held = await lock.acquire({ unit: "controller", hook: "backup" }, signal);
  try {
    await library.upload(() => gate.whileClosed(() => writeArchive(home, store, draft)));
    await rename(draft, path);
  } catch (error) {
    throw new Refusal(`cannot write ${path}: ${causeOf(error)}`);
  } finally {
    held.release();
    await Promise.allSettled([draft, join(home.root, RECORDS_FILE)].map((each) => rm(each)));
  }
}

async function writeArchive(home: Home, store: Store, path: string): Promise<void> {
  const { create } = await import("tar");
  await writeFile(join(home.root, RECORDS_FILE), linesOf(store), { mode: 0o600 });
  const parts = [RECORDS_FILE, ...backedUpParts(home)].filter((part) => existsSync(join(home.root, part)));
  const file = await open(path, "wx", 0o600);
  try {
    const isDraft = (entry: string): boolean => entry.startsWith(`${basename(home.library)}/draft-`);
    // A workload may delete a file, or leave a socket, and neither is a reason to have no backup.
    const onwarn = (code: string, message: string, data: { code?: string }): void => {
      if (code === "TAR_ENTRY_ERROR" && data.code !== "ENOENT") throw new Error(message);
    };
    await writeFile(
      file,
      create({ cwd: home.root, gzip: true, filter: (entry) => !isDraft(entry), onwarn }, parts),
    );
    await file.sync();
  } finally {
    await file.close();
  }
}

/** What is loaded at start-up is read at one moment. Archives, which can be large, follow a model at a time. */
async function* linesOf(store: Store): AsyncGenerator<string> {
  const keys = await store.keys("");
  const groupOf = (key: string): string => key.split("/", key.startsWith(ARCHIVE_PREFIX) ? 3 : 1).join("/");
  const groups = [...new Set(keys.map(groupOf))].sort(
    (a, b) => Number(a.startsWith(ARCHIVE_PREFIX)) - Number(b.startsWith(ARCHIVE_PREFIX)),
  );
  for (const group of groups) {
    const records = (await store.load(group)).filter(([key]) => groupOf(key) === group);
    for (let at = 0; at < records.length; at += 1000) {
      yield records
        .slice(at, at + 1000)
        .map((record) => `${JSON.stringify(record)}\n`)
        .join("");
    }
  }
}
