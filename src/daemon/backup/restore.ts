/** A restore loads a backup into a home. Whatever the home had is stopped and moved aside, and is never deleted. */

import { chmodSync, existsSync, lstatSync, mkdtempSync, readdirSync, renameSync } from "node:fs";
import { mkdtemp } from "node:fs/promises";
import { basename, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { causeOf, Refusal } from "../../base/errors.ts";
import { flush } from "../../base/files/durable-writes.ts";
import { CLOSED } from "../../base/files/home-access.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import type { Home } from "../../base/home.ts";
import {
  allProcesses,
  describeProcess,
  endProcesses,
  processesText,
  usesFilesIn,
} from "../../base/process/processes.ts";
import { RESTORED_KEY } from "../../controller/models.ts";
import { stopContainersOf } from "../../machine/containers.ts";
import { processesOfHome } from "../../machine/local/process-marks.ts";
import { openLmdb } from "../../store/lmdb/lmdb.ts";
import type { StoreRecord } from "../../store/store.ts";
import { prepareHome, whileClaimed } from "../claim-home.ts";
import type { ControllerRole } from "../roles/home-role.ts";
import { controllerRole, writeRole } from "../roles/home-role.ts";
import { backedUpParts, RECORDS_FILE } from "./contents.ts";
import type { FillEtcd } from "./into-etcd.ts";
import { embeddedRecords, switchToEtcd, withUnusedPrefix } from "./into-etcd.ts";
import { loadRecords, recordsInFile } from "./records.ts";
import type { Unpacked, UnpackRequest } from "./unpack-backup.ts";
import { unpackBackup } from "./unpack-backup.ts";

export interface RestoreRequest extends UnpackRequest {
  /** The records go to this etcd prefix instead of the embedded store. The prefix must have no models yet. */
  readonly etcd?: ControllerRole["etcd"];
  /** This controls the home's own daemon, which is not touched until the backup has been read whole and found good. */
  readonly daemon: {
    /** Refuses if the home has something to lose. Otherwise it says whether the home's store can be read. */
    inspect(): Promise<boolean>;
    /** Runs the `stop` hooks of the units on this host, as far as they can be run. */
    stopUnits(): Promise<void>;
    stop(): Promise<unknown>;
  };
}

type Restored =
  /** The backup was of this very home as it is now, so only the store has changed. */
  | { readonly kind: "moved"; readonly aside: string }
  | (Unpacked & {
      readonly kind: "restored";
      /** The home's earlier state is now in this directory, if it had any. */
      readonly aside: string | undefined;
      /** This text names the processes that still use the home's earlier state, or that could not be ended. */
      readonly stragglers: string;
      /** These containers have been shut down. The daemon starts those again that the backup's models have. */
      readonly containers: readonly string[];
    });

/** A workload has this long between SIGTERM and SIGKILL. */
const GRACE_MS = 5000;

const RESTORED: StoreRecord = [RESTORED_KEY, true];

export async function restore(request: RestoreRequest): Promise<Restored> {
  const { home, etcd } = request;
  const role = controllerRole(home, { etcd });
  if (role && role.kind !== "controller") throw new Refusal(`${home.root} is not a controller's home`);
  prepareHome(home.root);
  await removeAbandonedStaging(home);
  const staged = await mkdtemp(join(home.root, `restoring-${process.pid}-`));
  try {
    const unpacked = await unpackBackup(request, staged);
    // The records are loaded into an embedded store even if they are bound for etcd, because that shows that they are
    // whole and of a known format.
    const store = openLmdb(join(staged, basename(home.store)));
    await loadRecords(recordsInFile(join(staged, RECORDS_FILE)), store, [RESTORED]).finally(() =>
      store.close(),
    );
    const isReadable = await request.daemon.inspect();
    if (!role?.etcd) return await replaceHome(request, staged, unpacked, async () => {});
    const target = role.etcd;
    return await withUnusedPrefix(home, target, async (fill) => {
      const moved =
        isReadable && existsSync(home.store) && (await moveIfUnchanged(request, staged, target, fill));
      if (moved) return { kind: "moved", aside: moved };
      return replaceHome(request, staged, unpacked, async () => {
        await fill(recordsInFile(join(staged, RECORDS_FILE)), join(staged, basename(home.secretKey)), [
          RESTORED,
        ]);
        await removeTree(join(staged, basename(home.store)));
        writeRole(home, role);
      });
    });
  } finally {
    await removeTree(staged);
  }
}

async function replaceHome(
  { home, assets, daemon, signal }: RestoreRequest,
  staged: string,
  unpacked: Unpacked,
  beforeSwapping: () => Promise<void>,
): Promise<Restored> {
  signal.throwIfAborted();
  await daemon.stopUnits();
  await daemon.stop();
  return whileClaimed(home, async () => {
    const survivors = await endProcesses(processesOfHome(home.root), GRACE_MS);
    const containers = await stopContainersOf(home, assets);
    await beforeSwapping();
    const aside = swapParts(home, staged);
    const users = aside
      ? allProcesses().filter(({ pid }) => pid !== process.pid && usesFilesIn(pid, aside))
      : [];
    const stragglers = new Map([...survivors, ...users].map((each) => [each.pid, each]));
    return {
      kind: "restored",
      ...unpacked,
      aside,
      containers,
      stragglers: processesText([...stragglers.values()]),
    };
  });
}

/**
 * An idle model changes these records by itself: its history and counters, and what `update-status` reports and keeps.
 */
const ROUTINE_KEYS =
  /^(?:archive\/|model\/[^/]+\/(?:sequences|receipts|units|summaries|unitData|machines)\/|format$)/;

/**
 * Moves the home's own store to etcd if the backup matches it, as when a backup is restored at once in the home that it
 * came from. It returns where the embedded store is now, or undefined if the two differ.
 */
async function moveIfUnchanged(
  { home, daemon }: RestoreRequest,
  staged: string,
  etcd: NonNullable<ControllerRole["etcd"]>,
  fill: FillEtcd,
): Promise<string | undefined> {
  const saved = new Map<string, unknown>();
  for await (const [key, value] of recordsInFile(join(staged, RECORDS_FILE)))
    if (!ROUTINE_KEYS.test(key)) saved.set(key, value);
  await daemon.stop();
  return whileClaimed(home, async () => {
    const records = await embeddedRecords(home);
    const isUnchanged = isDeepStrictEqual(new Map(records.filter(([key]) => !ROUTINE_KEYS.test(key))), saved);
    return isUnchanged ? switchToEtcd(home, etcd, records, fill) : undefined;
  });
}

/**
 * Moves the home's parts aside, and the staged ones into their place. The old store goes first and the new one comes
 * last, so that no daemon ever finds one with the other's files. If a part cannot be moved, as when it is a mount
 * point, those before it are put back.
 */
function swapParts(home: Home, staged: string): string | undefined {
  const isThere = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  const parts = [basename(home.store), ...backedUpParts(home)];
  const old = [...parts, basename(home.currentModel)].filter((part) => isThere(join(home.root, part)));
  const aside = old.length > 0 ? mkdtempSync(join(home.root, "before-restore-")) : undefined;
  const moves = [
    ...old.map((part) => [join(home.root, part), join(aside ?? "", part)] as const),
    ...parts.toReversed().map((part) => [join(staged, part), join(home.root, part)] as const),
  ].filter(([from]) => isThere(from));
  // The way to storage is opened again, with all else closed, before the first hook that needs it.
  chmodSync(home.root, CLOSED);
  for (const [index, [from, to]] of moves.entries()) {
    try {
      renameSync(from, to);
    } catch (error) {
      for (const [back, there] of moves.slice(0, index).toReversed()) renameSync(there, back);
      throw new Refusal(
        `cannot move ${from}: ${causeOf(error)}; the home has its own files still, and its units are stopped`,
      );
    }
  }
  flush(home.root);
  return aside;
}

/** Deletes the staging directories of restores that were killed. The name of each holds the pid of its restore. */
async function removeAbandonedStaging({ root }: Home): Promise<void> {
  for (const name of readdirSync(root)) {
    const [, pid] = /^restoring-(\d+)-/.exec(name) ?? [];
    if (pid && !describeProcess(Number(pid))) await removeTree(join(root, name));
  }
}
