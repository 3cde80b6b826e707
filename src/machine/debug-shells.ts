/**
 * This file keeps track of operators' shells, each of which takes the place of one run of a failed hook. The command
 * line runs the shells themselves.
 */

import type { ShellPlace } from "../api/reports.ts";
import { describeProcess } from "../base/process/processes.ts";
import type { Exit } from "./exit.ts";
import type { ShellRequest } from "./instance.ts";

export interface ShellOwner {
  /** The process that starts the shell. */
  readonly pid: number;
  open(place: ShellPlace): unknown;
}

interface Offer extends ShellOwner {
  readonly verdict: Promise<boolean>;
  settle(succeeded: boolean): void;
}

export class DebugShells {
  private readonly offers = new Map<string, Offer>();

  /**
   * Offers a shell, and resolves when it is no longer wanted. `signal` aborts if the owner goes away, and the shell
   * then counts as not having succeeded.
   */
  async offer(id: string, owner: ShellOwner, signal: AbortSignal): Promise<null> {
    let settle: Offer["settle"] = () => {};
    const verdict = new Promise<boolean>((resolve) => {
      settle = resolve;
    });
    signal.addEventListener("abort", () => settle(false));
    this.offers.set(id, { ...owner, verdict, settle });
    await verdict;
    this.offers.delete(id);
    return null;
  }

  close(id: string, succeeded: boolean): null {
    this.offers.get(id)?.settle(succeeded);
    return null;
  }

  /** Opens an offered shell in a hook's place, and resolves when the operator has said how the hook is to count. */
  async run({ id, place, contextId, signal, track }: ShellRequest): Promise<Exit> {
    const offer = this.offers.get(id);
    if (!offer || signal.aborted) return { kind: "unstartable", cause: "the shell of debug-hook had gone" };
    const leader = describeProcess(offer.pid);
    signal.addEventListener("abort", () => offer.settle(false));
    if (leader) track({ contextId, leader });
    offer.open(place);
    const succeeded = await offer.verdict;
    track();
    return succeeded
      ? { kind: "exited", code: 0 }
      : { kind: "unstartable", cause: "debug-hook was left without success" };
  }
}
