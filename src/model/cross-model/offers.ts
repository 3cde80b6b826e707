/** These rules make and remove offers, and the remote applications through which other models consume them. */

import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { sortedBy } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import type { Endpoint } from "../../charm/spec/metadata.ts";
import { isValidName, nameRuleFor } from "../../charm/spec/metadata.ts";
import { findLiveApplication, notFound } from "../core/find.ts";
import type { RemovalLife } from "../core/life.ts";
import { withRemovalLife } from "../core/life.ts";
import type { Model } from "../core/model.ts";
import type { Offer, Relation, RemoteApplication } from "../core/records.ts";
import { endpointsNamed, endpointsOf, relationsOf, sideName, sidesFor } from "../relations/relations.ts";
import { deleteRemoteIfDone, endRelation } from "../topology/removal.ts";

export function offerUrl(model: Model, offer: string): string {
  return `admin/${model.info.need("model").name}.${offer}`;
}

/** Makes an offer, or changes the endpoints of the one that has this name. */
export function putOffer(model: Model, offer: Offer): void {
  const { name, application } = offer;
  if (!isValidName(name))
    throw new Refusal(`${quote(name)} is not a valid name for an offer; ${nameRuleFor(name)}`);
  findLiveApplication(model, application);
  const existing = model.offers.get(name);
  if (existing && existing.application !== application)
    throw new Refusal(`the offer ${quote(name)} already exists, for ${existing.application}`);
  for (const side of offer.endpoints.flatMap((each) => endpointsNamed(model, `${application}:${each}`))) {
    if (side.role === "peer")
      throw new Refusal(`${sideName(side)} is a peer endpoint, which cannot be offered`);
    if (side.scope === "container")
      throw new Refusal(`${sideName(side)} has container scope, and cannot be offered`);
  }
  for (const relation of connectionsOf(model, name)) {
    const { local } = sidesFor(relation, application);
    if (!offer.endpoints.includes(local.name))
      throw new Refusal(`the offer must keep its endpoint ${local.name}, which relation ${relation.id} uses`);
  }
  model.offers.put({ ...offer, endpoints: [...new Set(offer.endpoints)] });
}

export function findOffer(model: Model, name: string): Offer {
  const known = model.offers.all().map((offer) => offer.name);
  return model.offers.get(name) ?? notFound("offer", name, known, "find-offers");
}

/** Lists the endpoints of an offer, apart from any that a refresh has since dropped. */
export function offeredEndpoints(model: Model, { application, endpoints }: Offer): Endpoint[] {
  return endpointsOf(model, application).filter(({ name }) => endpoints.includes(name));
}

/** Lists the live relations that other models have with an offer. */
function connectionsOf(model: Model, offer: string): Relation[] {
  return model.relations.by("offer", offer).filter(({ life }) => life === "alive");
}

export function removeOffer(model: Model, name: string, force: boolean): void {
  const offer = findOffer(model, name);
  if (!force) requireUnconnected(model, [offer]);
  for (const relation of connectionsOf(model, name)) endRelation(model, relation, "dying");
  model.offers.delete(offer);
}

/** Refuses if another model is using one of these offers, since its users would lose a relation unasked. */
export function requireUnconnected(model: Model, offers: readonly Offer[]): void {
  const used = offers.find(({ name }) => connectionsOf(model, name).length > 0);
  if (used)
    throw new Refusal(
      `another model has a relation with the offer ${quote(used.name)}; see: charmer offers, or to end that too, add: --force`,
    );
}

/** Gives the model a remote application for an offer of `offering`. If it has that very one, nothing changes. */
export function consume(model: Model, offering: Model, offerName: string, name: string, now: Time): void {
  const { uuid } = offering.info.need("model");
  const offer = findOffer(offering, offerName);
  if (offering === model)
    throw new Refusal(`that offer is in this model, so relate to ${offer.application} itself`);
  if (model.info.need("model").life !== "alive") throw new Refusal("the model is being destroyed");
  if (!isValidName(name))
    throw new Refusal(`${quote(name)} is not a valid application name; ${nameRuleFor(name)}`);
  const existing = model.remotes.get(name);
  const url = offerUrl(offering, offerName);
  if (existing?.life === "dying" || existing?.life === "forced")
    throw new Refusal(`${name} is still being removed; try again after: charmer wait`);
  if (
    model.applications.get(name) ||
    (existing && (existing.model !== uuid || existing.offer?.name !== offerName))
  )
    throw new Refusal(`the name ${quote(name)} is taken; choose another with: charmer consume ${url} NAME`);
  model.remotes.put({
    name,
    life: "alive",
    model: uuid,
    offer: { name: offerName, url },
    // The limit of an endpoint is for its own model to enforce.
    endpoints: offeredEndpoints(offering, offer).map((each) => ({ ...each, limit: null })),
    created: existing?.created ?? now,
  });
}

export function consumedOffers(model: Model): RemoteApplication[] {
  return sortedBy(
    model.remotes.all().filter(({ offer }) => offer),
    ({ name }) => name,
  );
}

/** Starts the removal of a consumed offer, with its relations. */
export function removeSaas(model: Model, name: string, life: RemovalLife): void {
  const all = consumedOffers(model);
  const remote =
    all.find((each) => each.name === name) ??
    notFound(
      "SAAS application",
      name,
      all.map((each) => each.name),
    );
  model.remotes.put(withRemovalLife(remote, life));
  for (const relation of relationsOf(model, name)) endRelation(model, relation, life);
  deleteRemoteIfDone(model, name);
}
