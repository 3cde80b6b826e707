/** Relating and removing. */
import { findRelation, relate, relationName } from "../../model/relations.ts";
import { type Ending, removeApplication, removeRelation, removeUnit } from "../../model/removal.ts";
import type { Handlers } from "../server.ts";
import type { Services } from "./services.ts";

const ending = (force: boolean): Ending => (force ? "forced" : "dying");

/** Removal by force is answered only when the thing has gone, which nothing can put off for long. */
export function topologyHandlers({
  controller,
}: Services): Pick<Handlers, "relate" | "removeRelation" | "removeUnits" | "removeApplications"> {
  const { model } = controller;
  const gone = (units: readonly string[], signal: AbortSignal): Promise<boolean> =>
    controller.until(() => units.every((unit) => !model.units.get(unit)), signal);

  return {
    async relate({ endpoints }) {
      const relation = await controller.commit(() => relate(model, ...endpoints));
      return { id: relation.id, name: relationName(relation) };
    },

    removeRelation: ({ names, force }) =>
      controller.commit(() => {
        const relation = findRelation(model, names);
        removeRelation(model, relation, ending(force));
        return { id: relation.id, name: relationName(relation) };
      }),

    async removeUnits({ units, force }, { signal }) {
      await controller.commit(() => {
        for (const unit of units) removeUnit(model, unit, ending(force));
      });
      if (force) await gone(units, signal);
      return null;
    },

    async removeApplications({ applications, force }, { signal }) {
      const units = await controller.commit(() => {
        const names = [...new Set(applications)];
        for (const name of names) removeApplication(model, name, ending(force));
        return names.flatMap((name) => model.units.by("application", name).map((unit) => unit.name));
      });
      if (force) await gone(units, signal);
      return { units };
    },
  };
}
