/**
 * These rules add and remove machines. In a model of local machines, machine 0 stands for the controller's own host,
 * and each other is that host too, with a loopback address of its own. In any other model, every machine is a container.
 */

import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import type { MachineWish } from "../../charm/input/placements.ts";
import type { Bag } from "../../values/bag.ts";
import { valueIn } from "../../values/bag.ts";
import type { Model } from "../core/model.ts";
import { configureModel, engineOf } from "../core/model-config.ts";
import type { Machine } from "../core/records.ts";
import { addressSettings, writeSettings } from "../relations/relation-settings.ts";
import { containerFor } from "./containers.ts";
import { HOST_MACHINE } from "./hosts.ts";

/** Records the address of the controller's host, and makes machine 0 for it if the model has local machines. */
export function setHostAddress(model: Model, address: string, now: Time): void {
  if (engineOf(model)) return;
  const id = HOST_MACHINE;
  if (!model.machines.get(id))
    model.machines.put({ id, address, kept: true, remote: null, lost: false, created: now });
  setMachineAddress(model, id, address);
}

/** Records a machine's address, and updates the relation settings of its units. */
export function setMachineAddress(model: Model, id: string, address: string): void {
  const machine = model.machines.need(id);
  model.machines.put({ ...machine, address });
  for (const unit of model.units.by("machine", id)) {
    for (const { relation } of model.links.by("unit", unit.name)) {
      // An address that the charm wrote itself stays.
      const { bag } = model.settings.need(relation, unit.name);
      const old = addressSettings(machine.address);
      const changes = addressSettings(address).filter(([key]) => valueIn(bag, key) === valueIn(old, key));
      writeSettings(model, relation, unit.name, changes);
    }
  }
}

/** Changes the model's config. Its kind of machine can change only while nothing depends on that. */
export function changeModelConfig(model: Model, changes: Bag, hostAddress: string, now: Time): void {
  const before = engineOf(model);
  const hasMachines = model.machines.all().some(({ id, container }) => container || id !== HOST_MACHINE);
  configureModel(model, changes);
  const after = engineOf(model);
  if (before === after) return;
  if (hasMachines || model.applications.all().length + model.storage.all().length > 0) {
    throw new Refusal(
      `the kind of a model that has machines, applications or storage is fixed; run: charmer add-model NAME --config machine-kind=${after ?? "local"}`,
    );
  }
  if (!before) model.machines.deleteKey(HOST_MACHINE);
  setHostAddress(model, hostAddress, now);
}

/** Adds a machine of the model's kind. */
export function addMachine(model: Model, wish: MachineWish, kept: boolean, now: Time): Machine {
  const info = model.info.need("model");
  const engine = engineOf(model);
  if (engine && info.life !== "alive") throw new Refusal("the model is being destroyed");
  const number = model.nextNumber("machine", engine ? 0 : 1);
  const common = { id: `${number}`, kept, remote: null, lost: false, created: now };
  const machine = engine
    ? { ...common, address: "", container: containerFor(model, engine, wish, now) }
    : { ...common, address: loopbackAddress(info.uuid, number) };
  model.machines.put(machine);
  return machine;
}

/** Says whether the machine is one that charmer makes and destroys, as opposed to a host. */
export function isDisposable({ id, remote, container }: Machine): boolean {
  return container !== undefined || (id !== HOST_MACHINE && !remote);
}

/**
 * Removes a machine that has no units and is not kept. The record of a local machine or a container stays until its
 * host has destroyed the instance.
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
export function loopbackAddress(uuid: string, number: number): string {
  const network = (Number.parseInt(uuid.slice(0, 8), 16) + Math.floor((number - 1) / 254)) % (254 * 256);
  return `127.${1 + (network >> 8)}.${network & 255}.${1 + ((number - 1) % 254)}`;
}
