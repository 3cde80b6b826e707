/** This file fills an unused prefix of etcd with a home's records, from a backup or from the home's embedded store. */

import { existsSync, mkdtempSync, renameSync } from "node:fs";
import { Refusal } from "../../base/errors.ts";
import type { Home } from "../../base/home.ts";
import { bounded } from "../../base/signals.ts";
import { identityFrom } from "../../controller/access/identity.ts";
import { hostAddress } from "../../machine/local/host-address.ts";
import { FORMAT_KEY } from "../../store/format.ts";
import { openLmdb } from "../../store/lmdb/lmdb.ts";
import { keyFile } from "../../store/sealed.ts";
import type { StoreRecord } from "../../store/store.ts";
import { whileClaimed } from "../claim-home.ts";
import type { Founder } from "../roles/clustered.ts";
import { FOUNDER_KEY } from "../roles/clustered.ts";
import type { ControllerRole } from "../roles/home-role.ts";
import { controllerRole, homeId, openCluster, readRole, writeRole } from "../roles/home-role.ts";
import { loadRecords } from "./records.ts";

type Etcd = NonNullable<ControllerRole["etcd"]>;

/** The election is given this long, which is longer than a dead controller's lease lasts. */
const CAMPAIGN_MS = 15_000;

/** Fills the prefix with `records`. The controllers' key is in `keyPath`. */
export type FillEtcd = (
  records: AsyncIterable<StoreRecord> | Iterable<StoreRecord>,
  keyPath: string,
  extra?: readonly StoreRecord[],
) => Promise<void>;

/** Refuses a prefix that is in use before `work` begins, and keeps any controller from taking it meanwhile. */
export async function withUnusedPrefix<T>(
  home: Home,
  etcd: Etcd,
  work: (fill: FillEtcd) => Promise<T>,
): Promise<T> {
  const cluster = await openCluster(etcd);
  try {
    const reason = (): Error =>
      new Refusal(`a controller is active on ${etcd.url}; give a prefix that none uses`);
    const { store } = await bounded({ timeout: { ms: CAMPAIGN_MS, reason } }, (signal) =>
      cluster.campaign("restore", signal).catch((error) => Promise.reject(signal.reason ?? error)),
    );
    if ((await store.keys(FORMAT_KEY)).length > 0)
      throw new Refusal(`${etcd.url} has models already; give another prefix`);
    return await work(async (records, keyPath, extra = []) => {
      await store.commit((await store.keys("")).map((key) => [key, undefined]));
      // This home has the units' files, so the local machines are on its host.
      const { pin } = identityFrom(keyFile(keyPath).key(true));
      const founder: Founder = { id: homeId(home), pin, address: hostAddress(process.env.CHARMER_ADDRESS) };
      await loadRecords(records, store, [...extra, [FOUNDER_KEY, founder]]);
    });
  } finally {
    await cluster.close();
  }
}

/**
 * Moves a home from its embedded store to etcd, and leaves its files and its workloads as they are. `stopDaemon` is
 * called once etcd is known to be ready. The result is where the embedded store is now.
 */
export async function moveStore(home: Home, etcd: Etcd, stopDaemon: () => Promise<unknown>): Promise<string> {
  const old = readRole(home);
  if (old?.kind === "controller" ? old.etcd : old)
    throw new Refusal(`${home.root} does not use an embedded store`);
  if (!existsSync(home.store))
    throw new Refusal(`${home.root} has no store yet; run: charmer daemon --store ${etcd.url}`);
  return withUnusedPrefix(home, etcd, async (fill) => {
    await stopDaemon();
    return whileClaimed(home, async () => switchToEtcd(home, etcd, await embeddedRecords(home), fill));
  });
}

/**
 * Copies the records to etcd, saves the new role and sets the embedded store aside. The home must have been claimed. A
 * crash before the role is written leaves the home on its embedded store.
 */
export async function switchToEtcd(
  home: Home,
  etcd: Etcd,
  records: StoreRecord[],
  fill: FillEtcd,
): Promise<string> {
  await fill(records, home.secretKey);
  const aside = mkdtempSync(`${home.store}-set-aside-`);
  writeRole(home, controllerRole(home, { etcd }) as ControllerRole);
  renameSync(home.store, aside);
  return aside;
}

export async function embeddedRecords(home: Home): Promise<StoreRecord[]> {
  const store = openLmdb(home.store);
  return store.load("").finally(() => store.close());
}
