/**
 * These functions say which host a machine or a unit is on. A host goes by the id of the machine that stands for it.
 */

import type { Model } from "../core/model.ts";
import { engineOf } from "../core/model-config.ts";
import type { Machine, Unit } from "../core/records.ts";

/**
 * This id names the controller's own host, which has every local machine and every container. In a model of local
 * machines, the machine with this id stands for that host. In a model of containers, no machine does.
 */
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
  const machine = model.machines.need(model.units.need(unit).machine);
  return machine.container ? machine.lost : model.machines.need(hostOf(model, machine.id)).lost;
}

export function hostsOf(model: Model): string[] {
  return [HOST_MACHINE, ...model.machines.all().flatMap(({ id, remote }) => (remote ? id : []))];
}

export function hasHost(model: Model, host: string): boolean {
  return host === HOST_MACHINE || model.machines.get(host) !== undefined;
}

/** Lists the machines that record whether a host is lost: the one that stands for it, or else its containers. */
export function machinesForHost(model: Model, host: string): Machine[] {
  return engineOf(model) ? model.machines.all() : [model.machines.get(host) ?? []].flat();
}

export function isLost(model: Model, host: string): boolean {
  return machinesForHost(model, host).some(({ lost }) => lost);
}
