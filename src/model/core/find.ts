/** These functions look up what a user named, and refuse a name that matches nothing. */

import { NotFound, Refusal } from "../../base/errors.ts";
import { applicationOf, compareNames } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import type { Model } from "./model.ts";
import type { Application, Charm, Machine, Storage, Unit } from "./records.ts";

export function findApplication(model: Model, name: string): Application {
  const known = (): string[] => model.applications.all().map((application) => application.name);
  return model.applications.get(name) ?? notFound("application", name, known());
}

export function findLiveApplication(model: Model, name: string): Application {
  const application = findApplication(model, name);
  if (application.life !== "alive") throw new Refusal(`application ${quote(name)} is being removed`);
  return application;
}

export function findUnit(model: Model, name: string): Unit {
  const known = (): string[] => model.units.by("application", applicationOf(name)).map((unit) => unit.name);
  return model.units.get(name) ?? notFound("unit", name, known());
}

export function findLiveUnit(model: Model, name: string): Unit {
  const unit = findUnit(model, name);
  if (unit.life !== "alive") throw new Refusal(`unit ${quote(name)} is being removed`);
  return unit;
}

/** Finds a unit by its name, or an application's leader by a name such as `wiki/leader`. */
export function findUnitOrLeader(model: Model, name: string): Unit {
  if (!name.endsWith("/leader")) return findUnit(model, name);
  const { leader } = model.leaderships.need(findApplication(model, applicationOf(name)).name);
  return findUnit(model, leader ?? name);
}

export function findStorage(model: Model, id: string): Storage {
  const known = (): string[] => model.storage.all().map((storage) => storage.id);
  return model.storage.get(id) ?? notFound("storage", id, known(), "storage");
}

export function findMachine(model: Model, id: string): Machine {
  const known = (): string[] => model.machines.all().map((machine) => machine.id);
  const machine = model.machines.get(id) ?? notFound("machine", id, known());
  if (machine.dying) throw new Refusal(`machine ${id} is being removed`);
  return machine;
}

/** Returns the charm of an application, or of a unit's application. */
export function charmOf(model: Model, name: string): Charm {
  return model.charms.need(model.applications.need(applicationOf(name)).charm);
}

/** Returns the charm whose files a unit has, or its application's charm if the unit has no files yet. */
export function deployedCharm(model: Model, unit: string): Charm {
  const { charm } = model.progress.need(unit);
  return charm ? model.charms.need(charm) : charmOf(model, unit);
}

export function notFound(kind: string, name: string, known: string[], command = "status"): never {
  const few = known.length > 0 && known.length <= 10;
  const hint = few ? `choose from: ${known.sort(compareNames).join(", ")}` : `see: charmer ${command}`;
  throw new NotFound(`${kind} ${quote(name)} not found; ${hint}`);
}
