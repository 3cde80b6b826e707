/**
 * This file makes backups. A backup that succeeds restores to the same tree, whatever a workload has left there or does
 * meanwhile, and no backup can end the daemon or keep the hook lock.
 */

import type { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import { existsSync, lstatSync, realpathSync, renameSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import type { ArchiveProgress } from "../../api/reports.ts";
import type { Omission } from "../../archive/entry.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { flush } from "../../base/files/durable-writes.ts";
import { CLOSED } from "../../base/files/home-access.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import type { Home } from "../../base/home.ts";
import { withoutHookVariables } from "../../base/process/hook-variables.ts";
import { signalChild, spawnDetached } from "../../base/process/spawn.ts";
import { bounded, pause, unlessAborted } from "../../base/signals.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import type { ContainerLocks } from "../../hook/lock/container-locks.ts";
import type { FairLock } from "../../hook/lock/fair-lock.ts";
import type { Store } from "../../store/store.ts";
import type { FileBarrier } from "../../unit/files/file-barrier.ts";
import type { ArchiverMessage, ArchiverRequest } from "./archiver.ts";
import { ARCHIVE_FILE } from "./archiver.ts";
import { fileCallsProgram, omissionsText, RECORDS_FILE } from "./contents.ts";
import { linesOf } from "./records.ts";

export interface BackupDependencies {
  readonly home: Home;
  /** This directory holds the package's build output. */
  readonly assets: string;
  readonly library: CharmLibrary;
  readonly lock: Pick<FairLock, "acquire">;
  readonly containerLocks: Pick<ContainerLocks, "whileAllHeld">;
  readonly barrier: FileBarrier;
}

export interface BackupRequest {
  readonly path: string;
  /** This is the store as it is on disk or in etcd, with its secrets sealed. */
  readonly store: Store;
  readonly signal: AbortSignal;
  /** Refuses if the records are not fit to be saved. */
  check(): void;
  onProgress(progress: ArchiveProgress): void;
}

/** A hook may install packages for this long, but one that holds the lock for longer is taken to hang. */
const LOCK_WAIT_MS = 30 * 60_000;

/** A read that takes this long is taken to be stuck on a mount whose server has gone. */
const STALL_MS = 60_000;

export class Backups {
  private readonly running = new Set<Promise<unknown>>();
  private readonly closing = new AbortController();

  constructor(private readonly deps: BackupDependencies) {}

  /** Writes a backup. If some files could not be read, the rest is still written, and the refusal names them. */
  make(request: BackupRequest): Promise<void> {
    const backup = bounded({ signals: [request.signal, this.closing.signal] }, (signal) =>
      this.deps.library.upload(() => this.write({ ...request, signal })),
    );
    this.running.add(backup);
    return backup.finally(() => this.running.delete(backup));
  }

  /** Cancels the backups that are under way, and resolves when they have cleaned up. */
  async close(): Promise<void> {
    this.closing.abort(new Refusal("the daemon is stopping"));
    await Promise.allSettled(this.running);
  }

  private async write(request: BackupRequest): Promise<void> {
    const { path, signal } = request;
    const scratch = join(dirname(path), `.charmer-backup-${randomUUID().slice(0, 8)}.part`);
    let omissions: Omission[];
    try {
      this.checkDestination(path);
      await mkdir(scratch, CLOSED);
      omissions = await this.archive(scratch, request);
      signal.throwIfAborted();
      this.checkDestination(path);
      renameSync(join(scratch, ARCHIVE_FILE), path);
      flush(dirname(path));
    } catch (error) {
      throw new Refusal(`cannot write ${path}: ${causeOf(signal.reason ?? error)}`);
    } finally {
      if (existsSync(scratch)) await removeTree(scratch);
    }
    if (omissions.length > 0)
      throw new Refusal(`wrote ${path}, but it lacks what could not be read: ${omissionsText(omissions)}`);
  }

  private checkDestination(path: string): void {
    const { root } = this.deps.home;
    if (lstatSync(path, { throwIfNoEntry: false })) throw new Refusal("it exists already; give another name");
    if (`${realpathSync(dirname(path))}/`.startsWith(`${realpathSync(root)}/`))
      throw new Refusal(`a backup cannot be kept in ${root}, which it is a copy of`);
  }

  private async archive(
    scratch: string,
    { store, signal, check, onProgress }: BackupRequest,
  ): Promise<Omission[]> {
    const { home, assets } = this.deps;
    const request = { homeRoot: home.root, scratch, fileCalls: fileCallsProgram(home, assets) };
    let archiver: ArchiverProcess | undefined;
    try {
      await this.whileUnitsPaused(signal, async () => {
        check();
        await writeFile(join(scratch, RECORDS_FILE), linesOf(store), { mode: 0o600, signal });
        check();
        archiver = new ArchiverProcess(assets, request, signal, onProgress);
        await archiver.next("units-copied");
      });
      return (await (archiver as ArchiverProcess).next("done")).omissions;
    } finally {
      await archiver?.end();
    }
  }

  /** No hook runs during `work`, and no unit's files are replaced or removed, so those files match the records. */
  private async whileUnitsPaused(signal: AbortSignal, work: () => Promise<void>): Promise<void> {
    const { lock, containerLocks, barrier } = this.deps;
    const purpose = { unit: "controller", hook: "backup" };
    const reason = (): Error =>
      new Refusal(`the hook lock was not free for ${LOCK_WAIT_MS / 60_000} minutes; see: charmer lock`);
    await bounded({ signals: [signal], timeout: { ms: LOCK_WAIT_MS, reason } }, (waiting) =>
      containerLocks.whileAllHeld(purpose, waiting, async () => {
        const held = await lock.acquire(purpose, waiting);
        await barrier.whileClosed(work).finally(() => held.release());
      }),
    );
  }
}

/** Starts the archiver's process, and reads its messages for the daemon. */
class ArchiverProcess {
  private readonly child: ChildProcess;
  private readonly lines: AsyncIterator<string>;
  private readonly exited: Promise<unknown>;
  private path = "";

  constructor(
    assets: string,
    request: ArchiverRequest,
    private readonly signal: AbortSignal,
    private readonly onProgress: BackupRequest["onProgress"],
  ) {
    const args = [join(assets, "archiver.cjs"), JSON.stringify(request)];
    const env = withoutHookVariables(process.env);
    this.child = spawnDetached({
      program: process.execPath,
      args,
      cwd: "/",
      env,
      stdio: ["pipe", "pipe", "ignore"],
    });
    this.exited = new Promise((resolve) => this.child.on("error", resolve).on("exit", resolve));
    this.lines = createInterface({ input: this.child.stdout as Readable })[Symbol.asyncIterator]();
  }

  async next<Kind extends ArchiverMessage["kind"]>(
    kind: Kind,
  ): Promise<Extract<ArchiverMessage, { kind: Kind }>> {
    const reason = (): Error =>
      new Refusal(
        `nothing has moved for ${STALL_MS / 1000} seconds${this.path && `, at or just after ${this.path}`}`,
      );
    for (;;) {
      const line = await bounded({ signals: [this.signal], timeout: { ms: STALL_MS, reason } }, (waiting) =>
        unlessAborted(this.lines.next(), waiting),
      );
      if (line.done) throw new Error("the process that was writing it has died");
      const message: ArchiverMessage = JSON.parse(line.value);
      if (message.kind === kind) return message as Extract<ArchiverMessage, { kind: Kind }>;
      if (message.kind === "failed") throw new Refusal(message.cause);
      if (message.kind !== "progress") continue;
      this.path = message.path;
      this.onProgress(message.progress);
    }
  }

  /**
   * Kills the archiver, and waits at most a second for it, because a process that is stuck in a read does not exit
   * until that read ends.
   */
  async end(): Promise<void> {
    signalChild(this.child, "SIGKILL");
    await Promise.race([this.exited, pause(1000)]);
  }
}
