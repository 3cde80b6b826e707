/** This rule gives a bundle's applications the units that they lack, each in its place. */

import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf, isUnitName, numberOf, sortedBy } from "../../base/names.ts";
import type { Bundle, BundleApplication } from "../../charm/bundle/read-bundle.ts";
import { isContainerPlacement } from "../../charm/input/placements.ts";
import type { Model } from "../core/model.ts";
import type { Unit } from "../core/records.ts";
import { addUnits } from "./units.ts";

type Wanted = Pick<BundleApplication, "name" | "units" | "to">;

export interface BundlePlaces extends Pick<Bundle, "machines" | "machineWishes"> {
  readonly applications: readonly Wanted[];
  /** This maps some of the bundle's machines to machines that the model already has. */
  readonly mapped: ReadonlyMap<string, string>;
}

/** A bundle has a slot for each unit that it wants. The last place in `to` is also that of all later slots. */
function placeOf({ to }: Wanted, slot: number): string {
  return to[Math.min(slot, to.length - 1)] ?? "new";
}

export function provideUnits(model: Model, bundle: BundlePlaces, now: Time): string[] {
  const { applications, machines, machineWishes } = bundle;
  const { slots, known } = presentUnits(model, bundle);
  const steps: string[] = [];
  const placing = new Set<string>();

  const machineFor = (application: Wanted, slot: number): string => {
    const place = placeOf(application, slot);
    if (place === "new" || isContainerPlacement(place)) return "new";
    if (machines.includes(place)) return known.get(place) ?? "new";
    // An application's name alone stands for its next unit.
    const timesNamed = Array.from({ length: slot }, (_, earlier) => placeOf(application, earlier)).filter(
      (each) => each === place,
    ).length;
    const other = applications.find(({ name }) => name === applicationOf(place));
    const number = isUnitName(place) ? numberOf(place) : timesNamed;
    if (other && number < other.units) return unitIn(other, number).machine;
    if (place === other?.name) return "new";
    throw new Refusal(`${application.name} is placed with ${place}, which the bundle does not have`);
  };

  /** Gives the unit in a slot, and first fills that slot and those before it, so that numbers follow the slots. */
  const unitIn = (application: Wanted, wanted: number): Unit => {
    const { name } = application;
    const own = slots.get(name) ?? [];
    for (let slot = own[wanted] ? wanted : 0; slot <= wanted; slot++) {
      if (own[slot]) continue;
      if (placing.has(name))
        throw new Refusal(`the places of ${[...placing].join(" and ")} depend on each other`);
      placing.add(name);
      const [place, to] = [placeOf(application, slot), machineFor(application, slot)];
      placing.delete(name);
      for (const unit of addUnits(model, name, { count: 1, to: [to], wish: machineWishes.get(place) }, now)) {
        if (machines.includes(place)) known.set(place, unit.machine);
        own[slot] = unit;
        steps.push(`add unit ${unit.name} to ${to === "new" ? "new " : ""}machine ${unit.machine}`);
      }
    }
    return own[wanted] as Unit;
  };

  for (const each of applications) {
    const own = slots.get(each.name) ?? [];
    if (own.includes(undefined)) unitIn(each, own.lastIndexOf(undefined));
  }
  return steps;
}

/**
 * Works out which slots the units of an earlier deployment fill, and so which of the model's machines stand for the
 * bundle's. A unit belongs in a slot whose machine it is known to be on, or else in that of its own number, or else in any.
 */
function presentUnits(
  model: Model,
  { applications, machines, mapped }: BundlePlaces,
): { slots: Map<string, (Unit | undefined)[]>; known: Map<string, string> } {
  const known = new Map(mapped);
  const slots = new Map<string, (Unit | undefined)[]>();
  // An application that has all its units says most about the machines.
  const lacks = ({ name, units }: Wanted): number => Number(model.units.count("living", name) < units);
  for (const application of applications.toSorted((a, b) => lacks(a) - lacks(b))) {
    const own = Array<Unit | undefined>(application.units).fill(undefined);
    const preferences = [
      (unit: Unit): number =>
        known.size === 0
          ? -1
          : own.findIndex((each, slot) => !each && known.get(placeOf(application, slot)) === unit.machine),
      ({ name }: Unit): number => (numberOf(name) < own.length && !own[numberOf(name)] ? numberOf(name) : -1),
      (): number => own.indexOf(undefined),
    ];
    let left = sortedBy(model.units.by("living", application.name), ({ name }) => name);
    for (const slotFor of preferences) {
      left = left.filter((unit) => {
        const slot = slotFor(unit);
        if (slot < 0) return true;
        const place = placeOf(application, slot);
        if (machines.includes(place) && !known.has(place)) known.set(place, unit.machine);
        own[slot] = unit;
        return false;
      });
    }
    slots.set(application.name, own);
  }
  return { slots, known };
}
