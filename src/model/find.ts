/** Looks up what a user named, and refuses a name that matches nothing. */
import { Refusal } from "../values/refusal.ts";
import { quote } from "../values/text.ts";
import type { Model } from "./model.ts";
import { applicationOf, compareNames } from "./names.ts";
import type { Application, Charm, Machine, Unit } from "./records.ts";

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

export function findMachine(model: Model, id: string): Machine {
  const known = (): string[] => model.machines.all().map((machine) => machine.id);
  return model.machines.get(id) ?? notFound("machine", id, known());
}

/** The charm of an application, or of a unit's application. */
export function charmOf(model: Model, name: string): Charm {
  return model.charms.need(model.applications.need(applicationOf(name)).charm);
}

function notFound(kind: string, name: string, known: string[]): never {
  const few = known.length > 0 && known.length <= 10;
  const hint = few ? `choose from: ${known.sort(compareNames).join(", ")}` : "see: charmer status";
  throw new Refusal(`${kind} ${quote(name)} not found; ${hint}`);
}
