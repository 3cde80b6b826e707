import type { Deployer } from "./deployer.ts";

/** Lets file operations run side by side, and holds them all back while something needs the files to stand still. */
export class Gate {
  private readonly passing = new Set<Promise<unknown>>();
  private closed: Promise<unknown> | undefined;

  async pass<T>(work: () => Promise<T>): Promise<T> {
    while (this.closed) await this.closed;
    const result = work();
    this.passing.add(result);
    return result.finally(() => this.passing.delete(result));
  }

  async whileClosed<T>(work: () => Promise<T>): Promise<T> {
    while (this.closed) await this.closed;
    const result = Promise.allSettled(this.passing).then(work);
    this.closed = result.catch(() => {}).then(() => (this.closed = undefined));
    return result;
  }
}

/** Resources are left out: only hooks fetch those. */
export function gated(deployer: Deployer, gate: Gate): Deployer {
  return {
    ...deployer,
    deploy: (...args) => gate.pass(() => deployer.deploy(...args)),
    clearWay: (...args) => gate.pass(() => deployer.clearWay(...args)),
    replace: (...args) => gate.pass(() => deployer.replace(...args)),
    remove: (...args) => gate.pass(() => deployer.remove(...args)),
    clearAway: (...args) => gate.pass(() => deployer.clearAway(...args)),
    destroyStorage: (...args) => gate.pass(() => deployer.destroyStorage(...args)),
  };
}
