import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { writeDurably } from "../../base/files/durable-writes.ts";
import { CLOSED } from "../../base/files/home-access.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import type { Home } from "../../base/home.ts";
import { Semaphore } from "../../base/semaphore.ts";
import { SharedWork } from "../../base/shared-work.ts";
import type { Engine, ImageOptions } from "./engine.ts";
import { isCopy } from "./names.ts";

const ADDRESS_FILE = "address";
/** This file says that a container has been made whole from a copy, and so may have run. */
const REMADE_FILE = "remade";

/**
 * A site is all that one home has in one engine: its network, its containers' addresses, and a directory for each
 * container. An address is on disk before its container is made and until that has gone, so none is ever lost sight of.
 */
export class Site {
  private readonly directory: string;
  /** This many containers are made or started at once. More would only slow each other down. */
  readonly starts = new Semaphore(2 * availableParallelism());
  /** Addresses are given out, and the network is made and removed, in turns. */
  private readonly networkTurn = new Semaphore();
  private readonly imageFetches = new SharedWork<void>();
  private subnet: string | undefined;
  private settled: Promise<void> | undefined;

  constructor(
    home: Home,
    readonly engine: Engine,
    /** This aborts when the daemon stops. */
    private readonly closing: AbortSignal,
    /** This says whether a container is some machine's. After a restore, those that the backup lacks are not. */
    private readonly isClaimed: (container: string) => boolean,
  ) {
    this.directory = join(home.containers, engine.name);
  }

  /** Says whether the home has ever used the engine. */
  exists(): boolean {
    return existsSync(this.directory);
  }

  directoryOf(container: string): string {
    return join(this.directory, container);
  }

  pythonOf(container: string): string {
    return join(this.directoryOf(container), "python");
  }

  /** Lists the containers that may exist, with the copies that snapshots have. */
  containers(): string[] {
    return (this.exists() ? readdirSync(this.directory) : []).filter((name) => this.addressOf(name));
  }

  addressOf(container: string): string | undefined {
    const path = join(this.directoryOf(container), ADDRESS_FILE);
    return existsSync(path) ? readFileSync(path, "utf8") : undefined;
  }

  /** Resolves when the engine may be used. A daemon that was killed may have left it making or removing something. */
  ready(): Promise<void> {
    mkdirSync(this.directory, { recursive: true, mode: CLOSED });
    this.settled ??= this.engine.settle().catch((error) => {
      this.settled = undefined;
      throw error;
    });
    return this.settled;
  }

  /** Gives a container the address that it had, or else the lowest that is free, and makes the network if need be. */
  reserveAddress(container: string): Promise<string> {
    return this.networkTurn.run(async () => {
      const path = join(this.directoryOf(container), ADDRESS_FILE);
      // The container is noted first, so that a crash cannot leave a network that nothing would ever remove.
      if (!existsSync(path)) writeDurably(path, "none");
      this.subnet ??= await this.engine.provideNetwork();
      const own = this.addressOf(container);
      if (own?.startsWith(`${this.subnet}.`)) return own;
      const taken = new Set(this.containers().map((name) => this.addressOf(name)));
      const address = Array.from({ length: 253 }, (_, index) => `${this.subnet}.${index + 2}`).find(
        (each) => !taken.has(each),
      );
      if (!address) throw new Refusal("a home can have at most 253 containers in one engine");
      writeDurably(path, address);
      return address;
    });
  }

  /** Copies a frozen container. The copy holds on to the container's address, which a rollback will need again. */
  async copy(container: string, name: string): Promise<void> {
    this.shareAddress(container, name);
    await this.engine.copy(container, name);
  }

  /** Removes a container that is to be made again from a copy, and keeps its directory. */
  async empty(container: string): Promise<void> {
    rmSync(join(this.directoryOf(container), REMADE_FILE), { force: true });
    await this.engine.remove(container);
  }

  isRemade(container: string): boolean {
    return existsSync(join(this.directoryOf(container), REMADE_FILE));
  }

  noteRemade(container: string): void {
    writeDurably(join(this.directoryOf(container), REMADE_FILE), "");
  }

  shareAddress(from: string, to: string): void {
    const address = this.addressOf(from);
    if (!address) throw new Refusal(`the container ${from} has been deleted`);
    mkdirSync(this.directoryOf(to), { recursive: true, mode: CLOSED });
    if (this.addressOf(to) !== address) writeDurably(join(this.directoryOf(to), ADDRESS_FILE), address);
  }

  /** Makes the next container look at the network again, since an engine's failure may mean that it has gone. */
  doubtNetwork(): void {
    this.subnet = undefined;
  }

  /** Removes a container and its directory, and then the network if that was the last. */
  async remove(container: string): Promise<void> {
    if (this.addressOf(container)) {
      await this.ready();
      await this.engine.remove(container);
      await this.networkTurn.run(async () => {
        await this.forgetDeletedStrays(container);
        if (this.containers().every((name) => name === container)) {
          this.subnet = undefined;
          await this.engine.removeNetwork();
        }
        rmSync(join(this.directoryOf(container), ADDRESS_FILE), { force: true });
      });
    }
    await removeTree(this.directoryOf(container));
  }

  /** Makes sure that the engine has an image of a base. Machines that need the same one share its download. */
  provideImage(base: string, options: ImageOptions): Promise<void> {
    return this.imageFetches.join(base, options, (onProgress) =>
      this.fetchIfMissing(base, { ...options, signal: this.closing, onProgress }),
    );
  }

  /** A container that no machine has is the user's to delete, and must then no longer keep the network. */
  private async forgetDeletedStrays(leaving: string): Promise<void> {
    // No machine has a snapshot's copies either. They can be many, and matter only once the last machine is going.
    const others = this.containers().filter((name) => name !== leaving);
    const isLast = others.every(isCopy);
    for (const name of others.filter((each) => !this.isClaimed(each) && (isLast || !isCopy(each))))
      if ((await this.engine.stateOf(name)) === "missing" && !this.isClaimed(name))
        rmSync(this.directoryOf(name), { recursive: true, force: true });
  }

  private async fetchIfMissing(base: string, options: ImageOptions): Promise<void> {
    const { images, name } = this.engine;
    if (await images.has(base)) return;
    const hint = `to use one of your own, run: charmer add-image ${base} SOURCE --kind ${name}`;
    const source = images.usualSource(base);
    if (!source) throw new Refusal(`there is no image of ${base}; ${hint}`);
    options.onProgress(`fetching ${source}`);
    await images.add(base, source, options).catch((error) => {
      throw new Refusal(`cannot fetch the image ${source}: ${error.message}; ${hint}`);
    });
  }
}
