/** The agent of a container chooses what to do next from its view alone, as a unit's agent does. */

import type { ContainerActivity, MachineFacts } from "../../api/controller-link.ts";

export interface ContainerView {
  readonly facts: MachineFacts;
  /** This is the boot from which the container's relay is in touch, if it is. */
  readonly relayBoot: string | undefined;
  /** This is the boot that the agent has seen through to its end, if any. */
  readonly readyBoot: string | undefined;
  readonly wantsReboot: boolean;
  /** A container that is frozen for a snapshot is silent for a known reason, and is left alone. */
  readonly isFrozen: boolean;
  readonly isConfigured: boolean;
  readonly fault: Fault | undefined;
}

/** A fault keeps the container down. It notes how things stood, so that the agent can tell when to try again. */
export interface Fault extends Pick<Extract<ContainerActivity, { state: "down" }>, "cause" | "message"> {
  readonly retries: number;
  readonly dying: boolean;
  readonly relayBoot: string | undefined;
  /** This is true once it is time to look at the container again, or to try again to destroy it. */
  readonly isStale: boolean;
}

/** To `examine` a container is to ask its engine what has become of it. */
export type ContainerOperation = "destroy" | "start" | "reboot" | "examine" | "configure";

export function nextForContainer(view: ContainerView): ContainerOperation | undefined {
  const { facts, relayBoot, readyBoot, fault } = view;
  const { dying, container } = facts.machine;
  if (view.isFrozen) return undefined;
  if (dying) return fault?.dying && !fault.isStale ? undefined : "destroy";
  if (fault) {
    // A relay that comes back unasked shows that somebody has started the container by hand.
    const isBack = relayBoot !== undefined && relayBoot !== fault.relayBoot;
    if (isBack || container.retries !== fault.retries) return "start";
    return fault.cause === "stopped" && fault.isStale ? "examine" : undefined;
  }
  if (readyBoot === undefined) return "start";
  if (view.wantsReboot) return "reboot";
  if (relayBoot === undefined) return "examine";
  if (relayBoot !== readyBoot) return "start";
  return view.isConfigured ? undefined : "configure";
}
