import type { Deployer } from "./deployer.ts";

/** Lets file operations run side by side, and holds them all back while something needs the files to stand still. */
export class FileBarrier {
  private readonly inProgress = new Set<Promise<unknown>>();
  private closed: Promise<unknown> | undefined;

  async pass<T>(work: () => Promise<T>): Promise<T> {
    while (this.closed) await this.closed;
    const result = work();
    this.inProgress.add(result);
    return result.finally(() => this.inProgress.delete(result));
  }

  async whileClosed<T>(work: () => Promise<T>): Promise<T> {
    while (this.closed) await this.closed;
    const result = Promise.allSettled(this.inProgress).then(work);
    this.closed = result.catch(() => {}).then(() => (this.closed = undefined));
    return result;
  }
}

/** Makes a deployer's changes to files pass through `barrier`. Resources are left out, as only hooks fetch them. */
export function behindBarrier(deployer: Deployer, barrier: FileBarrier): Deployer {
  return {
    ...deployer,
    deploy: (...args) => barrier.pass(() => deployer.deploy(...args)),
    moveObstacles: (...args) => barrier.pass(() => deployer.moveObstacles(...args)),
    replace: (...args) => barrier.pass(() => deployer.replace(...args)),
    remove: (...args) => barrier.pass(() => deployer.remove(...args)),
    deleteModelFiles: (...args) => barrier.pass(() => deployer.deleteModelFiles(...args)),
    destroyStorage: (...args) => barrier.pass(() => deployer.destroyStorage(...args)),
    destroyRemadeStorage: (...args) => barrier.pass(() => deployer.destroyRemadeStorage(...args)),
  };
}
