/** These rules govern how other hosts join a model, and what becomes of their units when they fall silent. */

import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf } from "../../base/names.ts";
import { settleLeadership } from "../agent/leadership.ts";
import { findMachine } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import { engineOf } from "../core/model-config.ts";
import type { Machine, Relation } from "../core/records.ts";
import { HOST_MACHINE, hostOf, machinesForHost, unitsOnHost } from "./hosts.ts";
import { setHostAddress, setMachineAddress } from "./machines.ts";

/** A join command can be used for this long. */
export const INVITATION_MS = 15 * 60_000;

/** `is-leader` promises leadership for this long, so the units of a silent host keep theirs for as long. */
export const LEADERSHIP_MS = 30_000;

export function inviteHost(model: Model, digest: string, now: Time): Machine {
  if (engineOf(model))
    throw new Refusal(
      "every machine of this model is a container, so no other host can join it; use a local model",
    );
  const remote = { invitation: { digest, expires: now + INVITATION_MS }, credential: null, home: "/" };
  const machine = {
    id: `${model.nextNumber("machine", 1)}`,
    address: "",
    kept: true,
    remote,
    lost: true,
    created: now,
  };
  model.machines.put(machine);
  return machine;
}

/** Trades an invitation for the credential that the host has made for itself. Gives the machine's id. */
export function admitHost(model: Model, invitation: string, credential: string, now: Time): string {
  const [machine] = model.machines.by("secret", invitation);
  const { remote } = machine ?? {};
  if (!machine || remote?.invitation?.digest !== invitation) throw new Refusal(UNKNOWN_INVITATION);
  if (remote.invitation.expires <= now) {
    throw new Refusal(
      `the join command has expired; run: charmer remove-machine ${machine.id}, and add it again`,
    );
  }
  model.machines.put({ ...machine, remote: { ...remote, invitation: null, credential } });
  return machine.id;
}

export const UNKNOWN_INVITATION = "the join command is wrong, or has been used already";

export function recordHostArrival(
  model: Model,
  id: string,
  { address, home }: { address: string; home: string },
  now: Time,
): void {
  if (id === HOST_MACHINE) {
    setHostAddress(model, address, now);
  } else {
    const machine = findMachine(model, id);
    model.machines.put({ ...machine, remote: machine.remote && { ...machine.remote, home } });
    setMachineAddress(model, id, address);
  }
  setLost(model, id, false);
}

export function setLost(model: Model, host: string, lost: boolean): void {
  const changed = machinesForHost(model, host).filter((machine) => machine.lost !== lost);
  if (changed.length === 0) return;
  for (const machine of changed) model.machines.put({ ...machine, lost });
  for (const application of new Set(unitsOnHost(model, host).map(({ name }) => applicationOf(name))))
    settleLeadership(model, application);
}

/**
 * Finds two units on opposite sides of a relation where the second cannot reach the first, because the first has a
 * loopback address and the second is on another host.
 */
export function unreachablePair(
  model: Model,
  { sides }: Pick<Relation, "sides">,
): [string, string] | undefined {
  const [first = [], second = []] = sides.map(({ application }) =>
    model.units.by("application", application),
  );
  for (const [ours, theirs] of [
    [first, second],
    [second, first],
  ] as const) {
    const hidden = ours.find(({ machine }) => /^(?:127\.|::1$)/.test(model.machines.need(machine).address));
    const far =
      hidden && theirs.find(({ machine }) => hostOf(model, machine) !== hostOf(model, hidden.machine));
    if (hidden && far) return [hidden.name, far.name];
  }
  return undefined;
}
