/** A scope is what one `wait` waits for. */

import type { BusyUnit } from "../../api/reports.ts";
import { applicationOf } from "../../base/names.ts";
import { findApplication, findUnitOrLeader } from "../../model/core/find.ts";
import type { Bridge } from "../bridge.ts";
import type { ModelController } from "../model-controller.ts";
import { busyUnits } from "./status.ts";

export interface WaitScope {
  isSettled(): boolean;
  busy(): BusyUnit[];
  hasUnit(name: string): boolean;
  hasMachine(id: string): boolean;
}

/** A related model's hooks can cause more in this one, so it has to settle too. */
export function wholeScope(controller: ModelController, bridge: Bridge): WaitScope {
  return {
    isSettled() {
      if (!controller.isSettled()) return false;
      const related = bridge.relatedTo(controller);
      return !bridge.isCopying(related) && related.every((each) => each.isSettled());
    },
    busy() {
      const related = bridge.relatedTo(controller);
      const units = related.flatMap((each) =>
        busyUnits(each).map(({ unit, doing }) => ({
          unit: each === controller ? unit : `${each.info.name}:${unit}`,
          doing,
        })),
      );
      return units.length === 0 && bridge.isCopying(related) ? [COPYING] : units;
    },
    hasUnit: () => true,
    hasMachine: () => true,
  };
}

const COPYING: BusyUnit = { unit: "the controller", doing: "copying between models" };

/** The names are of applications and units. One that has lately been removed is no mistake, and has nothing left to do. */
export function namedScope(controller: ModelController, bridge: Bridge, given: readonly string[]): WaitScope {
  const { model, activities, containers } = controller;
  const removed = new Set(model.graves.all().map(({ owner }) => owner));
  const names = new Set(
    given.map((name) =>
      removed.has(name) ? name : (name.includes("/") ? findUnitOrLeader : findApplication)(model, name).name,
    ),
  );
  const hasUnit = (name: string): boolean => names.has(name) || names.has(applicationOf(name));
  const hasMachine = (id: string): boolean => model.units.by("machine", id).some(({ name }) => hasUnit(name));
  const busyMachines = (): BusyUnit[] =>
    containers.busyMachines().filter(({ unit }) => hasMachine(unit.replace("machine ", "")));
  return {
    isSettled: () =>
      !activities.busyUnits().some(hasUnit) && busyMachines().length === 0 && !bridge.isCopying([controller]),
    busy: () => [
      ...busyMachines(),
      ...busyUnits(controller).filter(({ unit }) => hasUnit(unit)),
      ...(bridge.isCopying([controller]) ? [COPYING] : []),
    ],
    hasUnit,
    hasMachine,
  };
}
