/** These rules add units, and record what operators and charms say of them. */

import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf } from "../../base/names.ts";
import type { MachineWish } from "../../charm/input/placements.ts";
import { isContainerPlacement, withoutContainer } from "../../charm/input/placements.ts";
import type { Bag } from "../../values/bag.ts";
import { checkSize, merged } from "../../values/bag.ts";
import { requireLeader, settleLeadership } from "../agent/leadership.ts";
import { charmOf, findLiveApplication, findLiveUnit, findMachine, findUnit } from "../core/find.ts";
import type { StatusEvent } from "../core/journal-entries.ts";
import { appendToJournal } from "../core/journals.ts";
import type { Model } from "../core/model.ts";
import { noProgress } from "../core/progress.ts";
import type { Unit, WorkloadStatus } from "../core/records.ts";
import type { InitialStorage } from "../storage/storage.ts";
import { addInitialStorage, NO_INITIAL_STORAGE } from "../storage/storage.ts";
import { requireLeaveToRunLocally } from "./charms.ts";
import { requireSuitable } from "./containers.ts";
import { unitsOnHost } from "./hosts.ts";
import { addMachine } from "./machines.ts";

export interface Placement {
  readonly count: number;
  /** Each entry places one of the first units, by a machine's id or `new`. The remaining units get new machines. */
  readonly to: readonly string[];
  /** A single new unit can be given this storage besides its new directories. */
  readonly initialStorage?: InitialStorage;
  /** New machines get this in place of the application's own base and constraints. */
  readonly wish?: MachineWish | undefined;
}

export function addUnits(model: Model, application: string, placement: Placement, now: Time): Unit[] {
  const { count, to, initialStorage = NO_INITIAL_STORAGE } = placement;
  const owner = findLiveApplication(model, application);
  const wish = {
    base: placement.wish?.base ?? owner.base,
    constraints: placement.wish?.constraints ?? owner.constraints,
  };
  if (charmOf(model, application).subordinate) {
    throw new Refusal(
      `${application} is a subordinate, and gets its units by: charmer relate ${application} PRINCIPAL`,
    );
  }
  if (to.length > count)
    throw new Refusal(`--to names ${to.length} machines for ${count} units; add: -n ${to.length}`);
  if (count > 1 && initialStorage.detached.length + initialStorage.devices.length > 0) {
    throw new Refusal("existing storage and devices go to one unit, so add the units one at a time");
  }
  return Array.from({ length: count }, (_, index) => {
    const id = to[index] ?? "new";
    if (withoutContainer(id) !== "new") findMachine(model, withoutContainer(id));
    const machine =
      id === "new" || isContainerPlacement(id) ? addMachine(model, wish, false, now) : findMachine(model, id);
    requireSuitable(model, owner, machine);
    if (!machine.container && !machine.remote) requireLeaveToRunLocally(model, owner);
    return addUnit(model, application, { machine: machine.id, principal: null }, initialStorage, now);
  });
}

export function addUnit(
  model: Model,
  application: string,
  place: Pick<Unit, "machine" | "principal">,
  initialStorage: InitialStorage,
  now: Time,
): Unit {
  const unit: Unit = {
    name: `${application}/${model.nextNumber(`unit ${application}`)}`,
    life: "alive",
    ...place,
    paused: false,
    wakes: 0,
    workload: { status: "waiting", message: "waiting for machine", setBy: "agent", since: now },
    version: "",
    ports: [],
  };
  model.units.put(unit);
  model.progress.put(noProgress(unit.name));
  appendToJournal(model, "statuses", unit.name, statusEvent(unit.workload));
  addInitialStorage(model, unit.name, initialStorage, now);
  settleLeadership(model, application);
  return unit;
}

/** Marks a unit as paused, and says whether that changed anything. */
export function stopUnit(model: Model, name: string): boolean {
  const unit = findLiveUnit(model, name);
  model.units.put({ ...unit, paused: true });
  return !unit.paused;
}

/**
 * Undoes `stopUnit`, and says whether that changed anything. A unit that has asked for a reboot goes on as if it had
 * had one.
 */
export function startUnit(model: Model, name: string): boolean {
  const unit = findUnit(model, name);
  const awaitsReboot = model.progress.need(name).reboot !== null;
  model.units.put({ ...unit, paused: false, wakes: unit.wakes + Number(awaitsReboot) });
  return unit.paused || awaitsReboot;
}

/**
 * Makes a host's units run `start` again, after a restore has ended their workloads or moved their files to another
 * host.
 */
export function wakeUnitsOn(model: Model, host: string): void {
  for (const unit of unitsOnHost(model, host)) model.units.put({ ...unit, wakes: unit.wakes + 1 });
}

export function setUnitStatus(model: Model, name: string, workload: WorkloadStatus): void {
  const unit = model.units.need(name);
  model.units.put({ ...unit, workload: logStatus(model, name, unit.workload, workload) });
}

export function setApplicationStatus(model: Model, unit: string, workload: WorkloadStatus): void {
  requireLeader(model, unit);
  const summary = model.summaries.need(applicationOf(unit));
  model.summaries.put({
    ...summary,
    status: logStatus(model, summary.application, summary.status, workload),
  });
}

/** Sets a unit's workload version. The application shows the version that any of its units set last. */
export function setVersion(model: Model, unit: string, version: string): void {
  model.units.put({ ...model.units.need(unit), version });
  model.summaries.put({ ...model.summaries.need(applicationOf(unit)), version });
}

const MAX_CHARM_STATE_BYTES = 2 * 2 ** 20;

export function writeCharmState(model: Model, unit: string, changes: Bag): void {
  const bag = merged(model.unitData.get(unit)?.bag ?? [], changes);
  checkSize(bag, MAX_CHARM_STATE_BYTES, `the state of ${unit}`);
  model.unitData.put({ unit, bag });
}

/** Logs a status and returns it for storing. A status that repeats the old one keeps the old time and is not logged. */
function logStatus(
  model: Model,
  owner: string,
  old: WorkloadStatus | null,
  next: WorkloadStatus,
): WorkloadStatus {
  if (old?.status === next.status && old.message === next.message) return { ...next, since: old.since };
  appendToJournal(model, "statuses", owner, statusEvent(next));
  return next;
}

function statusEvent({ status, message, since }: WorkloadStatus): StatusEvent {
  return { at: since, status, message: message.slice(0, 1024) };
}
