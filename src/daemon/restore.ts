/** Loads a backup into a home. Whatever the home had is moved aside, never deleted. */

import { createReadStream, existsSync } from "node:fs";
import { mkdtemp, rename } from "node:fs/promises";
import { basename, join } from "node:path";
import { createInterface } from "node:readline";
import type { Home } from "../api/home.ts";
import { removeTree } from "../charm/trees.ts";
import { identityFrom } from "../controller/identity.ts";
import { hostAddress } from "../host/address.ts";
import { checkedFormat, FORMAT_KEY } from "../store/format.ts";
import { openLmdb } from "../store/lmdb.ts";
import { keyFile } from "../store/sealed.ts";
import type { Store, StoreRecord } from "../store/store.ts";
import { causeOf, Refusal, within } from "../values/refusal.ts";
import { backedUpParts, RECORDS_FILE } from "./backup.ts";
import { claimHome, prepareHome } from "./claim-home.ts";
import type { Founder } from "./clustered.ts";
import { FOUNDER_KEY } from "./clustered.ts";
import type { ControllerRole } from "./role.ts";
import { controllerRole, homeId, openCluster, writeRole } from "./role.ts";

const BATCH = 5000;

export interface RestoreRequest {
  readonly home: Home;
  readonly path: string;
  /** Where the records go, if not to the embedded store. It must have none yet. */
  readonly etcd?: ControllerRole["etcd"];
  /** Called once the backup has been read whole and found good. It stops the home's daemon, or refuses. */
  beforeReplacing(): Promise<void>;
}

/** Returns where the home's earlier state is now, if it had any. */
export async function restore({
  home,
  path,
  etcd,
  beforeReplacing,
}: RestoreRequest): Promise<string | undefined> {
  const role = controllerRole(home, { etcd });
  if (role && role.kind !== "controller") throw new Refusal(`${home.root} is not a controller's home`);
  prepareHome(home.root);
  const staged = await mkdtemp(join(home.root, "restoring-"));
  try {
    await unpackBackup(path, staged);
    const store = openLmdb(join(staged, basename(home.store)));
    await loadRecords(join(staged, RECORDS_FILE), store).finally(() => store.close());
    await beforeReplacing();
    const release = await claimHome(home);
    try {
      if (!role?.etcd) return await swap(home, staged);
      await loadIntoEtcd(staged, home, role.etcd);
      writeRole(home, role);
      await removeTree(join(staged, basename(home.store)));
      return await swap(home, staged);
    } finally {
      await release();
    }
  } finally {
    await removeTree(staged);
  }
}

/** Longer than a dead controller's lease. */
const CAMPAIGN_MS = 15_000;

/** This home gets the units' files, so the local machines are on its host. */
async function loadIntoEtcd(
  staged: string,
  home: Home,

  etcd: NonNullable<ControllerRole["etcd"]>,
): Promise<void> {
  const cluster = await openCluster(etcd);
  try {
    const { store } = await cluster.campaign("restore", AbortSignal.timeout(CAMPAIGN_MS)).catch(() => {
      throw new Refusal(`a controller is active on ${etcd.url}; restore into a prefix that none uses`);
    });
    // The format is written last, so a store without one has at most part of an earlier restore.
    if ((await store.keys(FORMAT_KEY)).length > 0)
      throw new Refusal(`${etcd.url} has models already; restore into another prefix`);
    await store.commit((await store.keys("")).map((key) => [key, undefined]));
    const { pin } = identityFrom(keyFile(join(staged, basename(home.secretKey))).key(true));
    const founder: Founder = { id: homeId(home), pin, address: hostAddress(process.env.CHARMER_ADDRESS) };
    await loadRecords(join(staged, RECORDS_FILE), store, [[FOUNDER_KEY, founder]]);
  } finally {
    await cluster.close();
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

async function loadRecords(path: string, store: Store, last: readonly StoreRecord[] = []): Promise<void> {
  const batch: StoreRecord[] = [];
  let format: StoreRecord | undefined;
  for await (const line of createInterface({ input: createReadStream(path) })) {
    const record: StoreRecord = JSON.parse(line);
    if (record[0] === FORMAT_KEY) format = record;
    else if (record[0] !== FOUNDER_KEY && batch.push(record) >= BATCH) await store.commit(batch.splice(0));
  }
  await store.commit([
    ...batch,
    ...last,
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
