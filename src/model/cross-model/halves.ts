/** A relation between two models has a half in each. This file pairs those up, and translates names between them. */

import { applicationOf } from "../../base/names.ts";
import type { Model } from "../core/model.ts";
import type { Relation } from "../core/records.ts";

/** A half is seen from the model that is being changed. The other half is only read. */
export interface Half {
  readonly own: Relation;
  /** This is undefined until the offering model has made its half, and again once the other half has gone. */
  readonly other: Relation | undefined;
}

export function uuidOf(model: Model): string {
  return model.info.need("model").uuid;
}

/** Lists the relations that `model` has with the model of this uuid. `other` is that model, unless it has gone. */
export function halvesOf(model: Model, uuid: string, other: Model | undefined): Half[] {
  return model.remotes
    .by("model", uuid)
    .flatMap(({ name }) => model.relations.by("application", name))
    .sort((a, b) => a.id - b.id)
    .map((own) => ({
      own,
      other: own.origin
        ? other?.relations.get(own.origin.relation)
        : other?.relations.by("origin", uuidOf(model), own.id)[0],
    }));
}

/**
 * Gives the name by which `own` knows what `other` calls `name`, which is an application of the relation or one of its
 * units. Both halves have the provider first, and a unit has the same number in both.
 */
export function translated(name: string, other: Relation, own: Relation): string {
  const application = applicationOf(name);
  const index = other.sides.findIndex((side) => side.application === application);
  return `${own.sides[index]?.application}${name.slice(application.length)}`;
}

/** Names the application of a half that is really in that half's model. */
export function localApplicationOf(model: Model, { sides }: Relation): string {
  return sides.find(({ application }) => !model.remotes.get(application))?.application ?? "";
}
