import type { SnapshotCall } from "../../api/controller-link.ts";
import { Refusal } from "../../base/errors.ts";
import { allEnded } from "../../base/files/in-parallel.ts";
import type { Home } from "../../base/home.ts";
import { Semaphore } from "../../base/semaphore.ts";
import type { Container } from "../../machine/container/container.ts";
import type { Volume } from "../../machine/container/engine.ts";
import { containerNameOf, copyNameOf, volumeCopyOf, volumeOf } from "../../machine/container/names.ts";
import type { Site } from "../../machine/container/site.ts";
import type { Containers } from "../../machine/containers.ts";
import type { ModelInfo } from "../../model/core/records.ts";
import type { ModelParts, Snapshot } from "../../model/core/snapshot-records.ts";
import type { Deployer } from "../../unit/files/deployer.ts";
import type { FileBarrier } from "../../unit/files/file-barrier.ts";

export interface SnapshotCopyDependencies {
  readonly home: Home;
  readonly containers: Containers;
  readonly barrier: Pick<FileBarrier, "pass">;
  readonly deployer: Pick<Deployer, "destroyStorage">;
  /** Ends the agents of the model's units and containers, and resolves when they have finished. */
  dismissAgents(): Promise<void>;
}

/** A part is a container or a volume, with the copy that a snapshot has of it. */
interface Part<Name> {
  readonly id: string;
  readonly site: Site;
  readonly original: Name;
  readonly copy: Name;
}

/** Keeps the copies of containers and storage that one model's snapshots consist of. Each call may be repeated. */
export class SnapshotCopies {
  /** A new controller may call while the host is still at work for the last. */
  private readonly turn = new Semaphore();

  constructor(
    private readonly model: Pick<ModelInfo, "name" | "uuid">,
    private readonly deps: SnapshotCopyDependencies,
  ) {}

  /** The signal only ends the saving of a snapshot, and does so between one copy and the next. */
  answer(call: SnapshotCall, signal: AbortSignal): Promise<string[] | null> {
    return this.turn.run(async () => {
      const { snapshot } = call;
      const all = [snapshot, ...(call.kind === "roll-back" ? [{ ...snapshot, ...call.discarded }] : [])];
      const parts = all.flatMap((each) => [...this.containersOf(each), ...this.volumesOf(each)]);
      for (const site of new Set(parts.map((part) => part.site))) await site.ready();
      if (call.kind === "save-snapshot") return this.save(snapshot, signal);
      if (call.kind === "check-snapshot") await this.check(snapshot);
      if (call.kind === "roll-back") await this.rollBack(snapshot, call.discarded);
      if (call.kind === "delete-snapshot") await this.delete(snapshot);
      return null;
    });
  }

  /** Resolves when the calls so far have been answered, so that a daemon that stops leaves no container frozen. */
  idle(): Promise<void> {
    return this.turn.run(async () => {});
  }

  /** All the containers are frozen before any is copied, so that the copies are of one moment. */
  private async save(snapshot: Snapshot, signal: AbortSignal): Promise<string[]> {
    const instances = this.instancesOf(snapshot);
    const copied: string[] = [];
    try {
      await allEnded(instances.map((each) => each.freeze()));
      await inTurns(
        this.containersOf(snapshot),
        ({ site, original, copy }) => site.copy(original, copy),
        signal,
      );
      await inTurns(
        this.volumesOf(snapshot),
        async ({ id, site, original, copy }) => {
          if (!(await site.engine.hasVolume(original))) return;
          await site.engine.copyVolume(original, copy);
          copied.push(id);
        },
        signal,
      );
    } finally {
      await allEnded(instances.map((each) => each.thaw()));
    }
    return copied;
  }

  private async check(snapshot: Snapshot): Promise<void> {
    const refuse = (what: string, { engine }: Site): never => {
      throw new Refusal(`${engine.name} no longer has the snapshot's copy of ${what}`);
    };
    await inTurns(this.containersOf(snapshot), async ({ id, site, copy }) => {
      if (!site.addressOf(copy) || (await site.engine.stateOf(copy)) === "missing")
        refuse(`machine ${id}`, site);
    });
    await inTurns(this.volumesOf(snapshot), async ({ id, site, copy }) => {
      if (!(await site.engine.hasVolume(copy))) refuse(`the storage ${id}`, site);
    });
  }

  /** The containers are only removed here. Their new agents make them again, from the copies. */
  private async rollBack(snapshot: Snapshot, discarded: ModelParts): Promise<void> {
    const { containers, deployer, barrier, dismissAgents } = this.deps;
    await dismissAgents();
    // Much may have happened since the rollback began, and nothing must be deleted that cannot be replaced.
    await this.check(snapshot);
    const returning = new Set(this.instancesOf(snapshot));
    await inTurns([...new Set(this.instancesOf(discarded))], async (container) => {
      // One that returns keeps its directory, with the Python environments that its services may need as they boot.
      if (returning.has(container)) return container.site.empty(container.engineName);
      await container.destroy();
      containers.forget(container);
    });
    await barrier.pass(async () => {
      for (const storage of discarded.storage) await deployer.destroyStorage({ model: this.model }, storage);
      await inTurns(this.volumesOf(snapshot), ({ site, original, copy }) =>
        site.engine.copyVolume(copy, original),
      );
    });
  }

  private async delete(snapshot: Snapshot): Promise<void> {
    await inTurns(this.containersOf(snapshot), ({ site, copy }) => site.remove(copy));
    await inTurns(this.volumesOf(snapshot), ({ site, copy }) => site.engine.deleteVolume(copy));
  }

  private instancesOf({ machines }: ModelParts): Container[] {
    return machines.map(({ id, container }) =>
      this.deps.containers.instanceOf({ modelUuid: this.model.uuid, id, container }, container),
    );
  }

  private containersOf(snapshot: Snapshot): Part<string>[] {
    const { home, containers } = this.deps;
    return snapshot.machines.map(({ id, container }) => {
      const original = containerNameOf(home.root, this.model.uuid, id, container);
      return {
        id,
        site: containers.sites[container.engine],
        original,
        copy: copyNameOf(original, snapshot.id),
      };
    });
  }

  private volumesOf(snapshot: Snapshot): Part<Volume>[] {
    const { home, containers } = this.deps;
    // Storage that is fresh has no data of its own yet.
    return snapshot.storage.flatMap((storage) => {
      if (!storage.engine || storage.fresh) return [];
      const original = volumeOf(home, this.model, storage);
      const copy = volumeCopyOf(home, original, snapshot.id);
      return { id: storage.id, site: containers.sites[storage.engine], original, copy };
    });
  }
}

function inTurns<T extends { site: Site }>(
  parts: readonly T[],
  work: (part: T) => Promise<void>,
  signal?: AbortSignal,
): Promise<void> {
  return allEnded(parts.map((part) => part.site.starts.run(() => work(part), signal)));
}
