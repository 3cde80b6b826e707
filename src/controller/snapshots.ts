import { randomUUID } from "node:crypto";
import type { HostAnswers, SnapshotCall } from "../api/controller-link.ts";
import type { MachineFault } from "../api/reports.ts";
import { type BackOff, backOffMs } from "../base/back-off.ts";
import type { Clock } from "../base/clock.ts";
import { causeOf, Refusal } from "../base/errors.ts";
import { Semaphore } from "../base/semaphore.ts";
import { bounded } from "../base/signals.ts";
import type { Model } from "../model/core/model.ts";
import type { Progress } from "../model/core/progress.ts";
import type { Rollback, Snapshot } from "../model/core/snapshot-records.ts";
import { HOST_MACHINE } from "../model/topology/hosts.ts";
import {
  beginRollback,
  beginSnapshot,
  completeSnapshot,
  discardSnapshot,
  findSnapshot,
  requireNewSnapshot,
  requireSelfContained,
  rollbackOf,
} from "../model/topology/snapshots.ts";
import type { AttachedHosts } from "./attached-hosts.ts";
import type { Commits } from "./commits.ts";

export interface SnapshotDependencies {
  readonly commits: Commits;
  readonly clock: Clock;
  readonly hosts: Pick<AttachedHosts, "call" | "canCall">;
  readonly containers: { isSettled(): boolean; faults(): MachineFault[] };
  until(condition: () => boolean, signal: AbortSignal): Promise<boolean>;
}

const RETRY: BackOff = { firstMs: 1000, longestMs: 60_000 };

/**
 * Takes, rolls back to and removes a model's snapshots, one at a time. Each of those is decided by a single commit. What
 * the host has to do afterwards is in the records, and is repeated until it is done, so a crash only delays it.
 */
export class Snapshots {
  private readonly model: Model;
  private readonly turn = new Semaphore();
  private readonly closing = new AbortController();
  /** While this is set, no hook may begin. */
  private pause: Promise<unknown> | undefined;
  /** This says why the host has last failed to do its share. */
  private failure: string | undefined;
  private failures = 0;
  private cancelRetry: (() => void) | undefined;

  constructor(private readonly deps: SnapshotDependencies) {
    this.model = deps.commits.model;
  }

  /** Takes a snapshot when the hooks that are running have ended. Nothing in the model changes while it is copied. */
  take(name: string, signal: AbortSignal): Promise<Snapshot> {
    return this.inTurn(signal, async (limit) => {
      requireNewSnapshot(this.model, name);
      this.requireNoRollback();
      const taking = this.saveBetweenHooks(name, limit);
      this.pause = Promise.allSettled([taking]).then(() => (this.pause = undefined));
      return taking.catch((error) => {
        this.advance();
        throw error;
      });
    });
  }

  /** Resolves when the model has the snapshot's records and storage. Its machines then begin to start. */
  rollBack(name: string, signal: AbortSignal): Promise<void> {
    const { commits, clock } = this.deps;
    return this.inTurn(signal, async (limit) => {
      requireSelfContained(this.model);
      const snapshot = findSnapshot(this.model, name);
      await this.call({ kind: "check-snapshot", snapshot }).catch((error) => {
        throw new Refusal(`${causeOf(error)}, so the model is left as it is`);
      });
      const saved = await commits.archived("snapshotRows", `${snapshot.id} `);
      await commits.exclusively(async (commit) => {
        const present = await commits.storedRows();
        limit.throwIfAborted();
        await commit((model) => beginRollback(model, snapshot, { present, saved }, clock.now()));
      });
      await this.finishWork().catch((error) => {
        if (rollbackOf(this.model))
          throw new Refusal(`the rollback has not finished, and charmer keeps trying: ${causeOf(error)}`);
      });
    });
  }

  remove(name: string, signal: AbortSignal): Promise<void> {
    return this.inTurn(signal, async () => {
      await this.deps.commits.commit((model) => discardSnapshot(model, name));
      await this.finishWork().catch((error) => {
        throw new Refusal(
          `the snapshot's files are not yet deleted, and charmer keeps trying: ${causeOf(error)}`,
        );
      });
    });
  }

  /** Deletes the copies of all the snapshots, for a model that is about to go. */
  deleteAllCopies(): Promise<void> {
    return this.turn.run(async () => {
      for (const snapshot of this.model.snapshots.all()) await this.deleteCopies(snapshot);
    });
  }

  /** Runs `work` when no snapshot is being taken or rolled back to. It must look at the model afresh. */
  inBetween<T>(work: () => Promise<T>, signal: AbortSignal): Promise<T> {
    return this.inTurn(signal, async () => {
      this.requireNoRollback();
      return work();
    });
  }

  /**
   * Gives what a unit's next commit has to wait for, if anything. No unit is held back on a machine where a hook is
   * unfinished, since it may hold the lock that the hook needs after a crash.
   */
  delayFor(unit: string): Promise<unknown> | undefined {
    if (!this.pause) return undefined;
    const { units, progress } = this.model;
    const neighbours = units.by("machine", units.get(unit)?.machine ?? "");
    return neighbours.some(({ name }) => isInHook(progress.need(name))) ? undefined : this.pause;
  }

  /** Describes the rollback that is under way, if one is. */
  rollbackText(): string | undefined {
    const rollback = rollbackOf(this.model);
    const trouble = this.failure ? `, which has failed and will be tried again: ${this.failure}` : "";
    return rollback && `rolling back to ${this.model.snapshots.need(rollback.snapshot).name}${trouble}`;
  }

  /** Has the host do whatever is left to do. It must be called whenever machine 0's host has attached. */
  advance(): void {
    if (this.model.snapshots.all().length === 0 || !this.deps.hosts.canCall(HOST_MACHINE)) return;
    this.turn
      .run(() => this.finishWork(), this.closing.signal)
      .catch(() => {
        // The failure has been noted, and the next attempt is due.
      });
  }

  /** Begins nothing more, and gives up a snapshot that is being taken when its present copies have ended. */
  close(): void {
    this.closing.abort(new Refusal("the daemon is stopping"));
    this.cancelRetry?.();
  }

  private requireNoRollback(): void {
    const text = this.rollbackText();
    if (text) throw new Refusal(`the model is ${text}`);
  }

  private inTurn<T>(signal: AbortSignal, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return bounded({ signals: [signal, this.closing.signal] }, (limit) =>
      this.turn.run(() => work(limit), limit),
    );
  }

  private async saveBetweenHooks(name: string, signal: AbortSignal): Promise<Snapshot> {
    const { commits, containers, until } = this.deps;
    const isQuiet = (): boolean => containers.isSettled() && !this.model.progress.all().some(isInHook);
    for (;;) {
      await until(() => isQuiet() || containers.faults().length > 0, signal);
      signal.throwIfAborted();
      const [fault] = containers.faults();
      if (fault) throw new Refusal(`machine ${fault.machine} is down: ${fault.message}`);
      // A hook's start may have been on its way to the store before the pause.
      const snapshot = await commits.exclusively(
        async (commit) => isQuiet() && this.save(name, commit, signal),
      );
      if (snapshot) return snapshot;
    }
  }

  private async save(name: string, commit: Commits["commit"], signal: AbortSignal): Promise<Snapshot> {
    const { commits, clock } = this.deps;
    const begun = await commit((model) => beginSnapshot(model, randomUUID().slice(0, 8), name, clock.now()));
    const copied = await this.call({ kind: "save-snapshot", snapshot: begun }, signal).catch((error) => {
      throw new Refusal(`cannot take the snapshot: ${causeOf(error)}`);
    });
    const [rows, storage] = [
      await commits.storedRows(),
      begun.storage.filter(({ id }) => copied.includes(id)),
    ];
    signal.throwIfAborted();
    return commit((model) => completeSnapshot(model, begun, rows, storage));
  }

  private async finishWork(): Promise<void> {
    this.cancelRetry?.();
    try {
      const rollback = rollbackOf(this.model);
      if (rollback) await this.finishRollback(rollback);
      for (const snapshot of this.model.snapshots.all())
        if (!snapshot.isWhole) await this.deleteCopies(snapshot);
      [this.failure, this.failures] = [undefined, 0];
    } catch (error) {
      this.failure = causeOf(error);
      if (!this.closing.signal.aborted)
        this.cancelRetry = this.deps.clock.after(backOffMs(RETRY, this.failures++), () => this.advance());
      throw error;
    }
  }

  private async finishRollback({ snapshot, discarded }: Rollback): Promise<void> {
    await this.callUnlessForced({
      kind: "roll-back",
      snapshot: this.model.snapshots.need(snapshot),
      discarded,
    });
    await this.deps.commits.commit((model) => model.rollbacks.deleteKey("model"));
  }

  private async deleteCopies(snapshot: Snapshot): Promise<void> {
    await this.callUnlessForced({ kind: "delete-snapshot", snapshot });
    await this.deps.commits.commit((model) => model.snapshots.delete(snapshot));
  }

  /** An engine that fails must not hold up a model that is being destroyed by force. */
  private async callUnlessForced(call: SnapshotCall): Promise<void> {
    await this.call(call).catch((error) => {
      if (this.model.info.need("model").life !== "forced") throw error;
    });
  }

  private call<Call extends SnapshotCall>(
    call: Call,
    signal: AbortSignal = this.closing.signal,
  ): Promise<HostAnswers[Call["kind"]]> {
    return this.deps.hosts.call(HOST_MACHINE, call, signal);
  }
}

/** A hook that has asked for a reboot counts as unfinished until the machine is back. */
function isInHook({ intent, reboot }: Progress): boolean {
  return intent !== null || reboot !== null;
}
