/** A description is a model as a bundle would give it. Whatever is being removed is left out, unless it is asked for. */

import { compareNames, sortedBy } from "../../base/names.ts";
import type { MachineWish } from "../../charm/input/placements.ts";
import { findApplication } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import type { Application, Charm, Life, Offer } from "../core/records.ts";
import { consumedOffers } from "../cross-model/offers.ts";
import { sideName } from "../relations/relations.ts";

export interface ApplicationDescription extends Omit<Application, "charm"> {
  readonly charm: Charm;
  /** These are the machines of its units, in the order of the units' numbers. */
  readonly machines: readonly string[];
  readonly offers: readonly Offer[];
}

export interface ModelDescription {
  readonly applications: readonly ApplicationDescription[];
  readonly machines: readonly (MachineWish & { readonly id: string })[];
  readonly relations: readonly (readonly string[])[];
  readonly saas: readonly { readonly name: string; readonly url: string }[];
}

export function describeModel(model: Model, names: readonly string[]): ModelDescription {
  const living = <Row extends { readonly life: Life }>(rows: readonly Row[]): Row[] =>
    rows.filter(({ life }) => life === "alive");
  const chosen =
    names.length > 0 ? names.map((name) => findApplication(model, name)) : living(model.applications.all());
  const applications = sortedBy(chosen, ({ name }) => name).map((application) => {
    const charm = model.charms.need(application.charm);
    const units = charm.subordinate
      ? []
      : sortedBy(model.units.by("living", application.name), ({ name }) => name);
    return {
      ...application,
      charm,
      machines: units.map(({ machine }) => machine),
      offers: model.offers.by("application", application.name),
    };
  });
  const ids = [...new Set(applications.flatMap(({ machines }) => machines))].sort(compareNames);
  return {
    applications,
    machines: ids.map((id) => {
      const { base, constraints } = model.machines.need(id).container ?? {};
      return { id, base, constraints: constraints || undefined };
    }),
    relations: living(model.relations.all())
      .filter(({ sides, origin }) => sides.length === 2 && !origin)
      .sort((a, b) => a.id - b.id)
      .map(({ sides }) => sides.map(sideName)),
    saas: living(consumedOffers(model)).map(({ name, offer }) => ({ name, url: offer?.url ?? "" })),
  };
}
