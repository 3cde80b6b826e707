/**
 * These rules add and remove machines. Machine 0 stands for the controller's own host. A local machine is on that host
 * too, with a loopback address of its own.
 */

import type { Time } from "../../base/clock.ts";
import { valueIn } from "../../values/bag.ts";
import type { Model } from "../core/model.ts";
import type { Machine } from "../core/records.ts";
import { addressSettings, writeSettings } from "../relations/relation-settings.ts";
import { HOST_MACHINE } from "./hosts.ts";

/**
 * Records a host's address, creating machine 0 if need be, and updates the relation settings of the machine's units.
 */
export function setHostAddress(model: Model, id: string, address: string, now: Time): void {
  const host = model.machines.get(id) ?? { id, address, kept: true, remote: null, lost: false, created: now };
  model.machines.put({ ...host, address });
  for (const unit of model.units.by("machine", id)) {
    for (const { relation } of model.links.by("unit", unit.name)) {
      // An address that the charm wrote itself stays.
      const { bag } = model.settings.need(relation, unit.name);
      const old = addressSettings(host.address);
      const changes = addressSettings(address).filter(([key]) => valueIn(bag, key) === valueIn(old, key));
      writeSettings(model, relation, unit.name, changes);
    }
  }
}

export function addLocalMachine(model: Model, kept: boolean, now: Time): Machine {
  const number = model.nextNumber("machine", 1);
  const machine = {
    id: `${number}`,
    address: loopbackAddress(model.info.need("model").uuid, number),
    kept,
    remote: null,
    lost: false,
    created: now,
  };
  model.machines.put(machine);
  return machine;
}

export function isLocalMachine(model: Model, id: string): boolean {
  return id !== HOST_MACHINE && !model.machines.need(id).remote;
}

/**
 * Removes a machine that has no units and is not kept. A local machine takes its processes with it, so its record stays
 * until its host has ended them.
 */
export function removeMachineIfEmpty(model: Model, id: string): void {
  const machine = model.machines.need(id);
  if (machine.kept || model.units.count("machine", id) > 0) return;
  if (machine.remote) model.machines.delete(machine);
  else model.machines.put({ ...machine, dying: true });
}

/**
 * Returns the address of a local machine. Each model counts from its own place between 127.1.0.1 and 127.254.255.254,
 * so that two models on one host are unlikely to collide. 127.0.x.y is left to the host.
 */
function loopbackAddress(uuid: string, number: number): string {
  const network = (Number.parseInt(uuid.slice(0, 8), 16) + Math.floor((number - 1) / 254)) % (254 * 256);
  return `127.${1 + (network >> 8)}.${network & 255}.${1 + ((number - 1) % 254)}`;
}
