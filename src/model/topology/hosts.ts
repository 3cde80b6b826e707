/**
 * These functions say which host a machine or a unit is on. A host goes by the id of the machine that stands for it.
 */

import type { Model } from "../core/model.ts";
import type { Unit } from "../core/records.ts";

/** This machine stands for the controller's own host. Every local machine is on that host. */
export const HOST_MACHINE = "0";

export function hostOf(model: Model, machine: string): string {
  return model.machines.need(machine).remote ? machine : HOST_MACHINE;
}

export function hostOfUnit(model: Model, unit: string): string {
  return hostOf(model, model.units.need(unit).machine);
}

export function unitsOnHost(model: Model, host: string): Unit[] {
  if (host !== HOST_MACHINE) return model.units.by("machine", host);
  return model.units.all().filter(({ machine }) => hostOf(model, machine) === host);
}

export function isOutOfReach(model: Model, unit: string): boolean {
  return model.machines.need(hostOfUnit(model, unit)).lost;
}
