/** Loads a backup into a home. Whatever the home had is moved aside, never deleted. */

import { createReadStream, existsSync } from "node:fs";
import { mkdtemp, rename } from "node:fs/promises";
import { basename, join } from "node:path";
import { createInterface } from "node:readline";
import type { Home } from "../api/home.ts";
import { removeTree } from "../charm/trees.ts";
import { checkedFormat, FORMAT_KEY } from "../store/format.ts";
import { openLmdb } from "../store/lmdb.ts";
import type { Store, StoreRecord } from "../store/store.ts";
import { causeOf, Refusal, within } from "../values/refusal.ts";
import { backedUpParts, RECORDS_FILE } from "./backup.ts";
import { claimHome, prepareHome } from "./claim-home.ts";

const BATCH = 5000;

export interface RestoreRequest {
  readonly home: Home;
  readonly path: string;
  /** Called once the backup has been read whole and found good. It stops the home's daemon, or refuses. */
  beforeReplacing(): Promise<void>;
}

/** Returns where the home's earlier state is now, if it had any. */
export async function restore({ home, path, beforeReplacing }: RestoreRequest): Promise<string | undefined> {
  prepareHome(home.root);
  const staged = await mkdtemp(join(home.root, "restoring-"));
  try {
    await unpackBackup(path, staged);
    const store = openLmdb(join(staged, basename(home.store)));
    await loadRecords(join(staged, RECORDS_FILE), store).finally(() => store.close());
    await beforeReplacing();
    const release = await claimHome(home);
    return await swap(home, staged).finally(release);
  } finally {
    await removeTree(staged);
  }
}

async function unpackBackup(path: string, directory: string): Promise<void> {
  const { extract } = await import("tar");
  try {
    // Hooks make links with absolute targets, which the library takes only if it is told to trust the archive.
    // Done in one go, since otherwise it would go on writing after it had failed.
    extract({
      sync: true,
      file: path,
      cwd: directory,
      strict: true,
      preservePaths: true,
      maxDepth: 4096,
      filter: staysInside(),
    });
    if (!existsSync(join(directory, RECORDS_FILE))) throw new Error("it has no records");
  } catch (error) {
    throw new Refusal(`${path} is not a whole backup of charmer's: ${causeOf(error)}`);
  }
}

/** Passes only entries whose own path, and a hard link's target, neither leave the directory nor lead through a link. */
function staysInside(): (path: string, entry: object) => boolean {
  const links = new Set<string>();
  const isSafe = (path: string): boolean => {
    const parts = path.replace(/\/$/, "").split("/");
    return parts.every(
      (part, index) => !["", ".", ".."].includes(part) && !links.has(parts.slice(0, index + 1).join("/")),
    );
  };
  return (path, entry) => {
    const { type, linkpath = "" } = entry as { type?: string; linkpath?: string };
    const passes = isSafe(path) && (type !== "Link" || isSafe(linkpath));
    if (type === "SymbolicLink") links.add(path.replace(/\/$/, ""));
    return passes;
  };
}

async function loadRecords(path: string, store: Store): Promise<void> {
  const batch: StoreRecord[] = [];
  let format: StoreRecord | undefined;
  for await (const line of createInterface({ input: createReadStream(path) })) {
    const record: StoreRecord = JSON.parse(line);
    if (record[0] === FORMAT_KEY) format = record;
    else if (batch.push(record) >= BATCH) await store.commit(batch.splice(0));
  }
  await store.commit([
    ...batch,
    [FORMAT_KEY, within("cannot restore the backup", () => checkedFormat(format?.[1]))],
  ]);
}

/** The store goes first and comes last, so that no daemon ever finds one with the other's files. */
async function swap(home: Home, staged: string): Promise<string | undefined> {
  const parts = [basename(home.store), ...backedUpParts(home)];
  const old = [...parts, basename(home.currentModel)].filter((part) => existsSync(join(home.root, part)));
  const aside = old.length > 0 ? await mkdtemp(join(home.root, "before-restore-")) : undefined;
  for (const part of old) await rename(join(home.root, part), join(aside ?? "", part));
  for (const part of parts.toReversed()) {
    if (existsSync(join(staged, part))) await rename(join(staged, part), join(home.root, part));
  }
  return aside;
}
