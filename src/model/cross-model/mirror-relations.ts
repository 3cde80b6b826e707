/**
 * These rules bring one model's halves of its relations with another up to date. They depend only on what is stored in
 * the two, and change nothing when they are run again, so a crash needs no recovery of its own.
 */

import { createHash } from "node:crypto";
import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import { isSameEndpoint } from "../../charm/spec/metadata.ts";
import type { Model } from "../core/model.ts";
import type { Relation } from "../core/records.ts";
import { addRelation, checkLimit, sidesFor } from "../relations/relations.ts";
import { endRelation } from "../topology/removal.ts";
import type { Half } from "./halves.ts";
import { halvesOf, localApplicationOf, translated, uuidOf } from "./halves.ts";
import { mirrorSecrets } from "./mirror-secrets.ts";
import { findOffer, offeredEndpoints } from "./offers.ts";

/** Copies all that concerns `model` from the model of this uuid. `other` is that model, unless it has gone. */
export function mirror(model: Model, uuid: string, other: Model | undefined, now: Time): void {
  endOrphanedHalves(model, uuid, other);
  if (!other) return;
  for (const relation of unansweredRelations(model, other)) {
    model.sequences.put({ name: answeredSequence(other), next: relation.id + 1 });
    try {
      admit(model, other, relation, now);
    } catch (error) {
      // The offer has changed since the relation was made. With no half here, the consumer ends its own.
      if (!(error instanceof Refusal)) throw error;
    }
  }
  const halves = halvesOf(model, uuid, other);
  for (const half of halves) copySettings(model, other, half);
  mirrorSecrets(model, other, halves);
}

/** Refuses a consumer's new relation if the offering model would not give it a half, and changes nothing. */
export function checkAdmission(offering: Model, consuming: Model, relation: Relation): void {
  offering.dryRun(() => {
    endOrphanedHalves(offering, uuidOf(consuming), consuming);
    admit(offering, consuming, relation, 0);
  });
}

/**
 * An offering model answers a consumer's relations in the order of their ids, and notes in this sequence how far it has
 * come. That is how both tell a half that has yet to be made from one that has been removed.
 */
function answeredSequence(consuming: Model): string {
  return `relations of ${uuidOf(consuming)}`;
}

function isAnswered(offering: Model, consuming: Model, { id }: Relation): boolean {
  return id < (offering.sequences.get(answeredSequence(consuming))?.next ?? 0);
}

function unansweredRelations(offering: Model, consuming: Model): Relation[] {
  return halvesOf(consuming, uuidOf(offering), offering)
    .map(({ own }) => own)
    .filter((each) => !each.origin && each.life === "alive" && !isAnswered(offering, consuming, each));
}

/** A removal by force is one model's decision about its own hooks, so the other half always ends in good order. */
function endOrphanedHalves(model: Model, uuid: string, other: Model | undefined): void {
  for (const half of halvesOf(model, uuid, other)) {
    const { own } = half;
    const isAwaited = !own.origin && other !== undefined && !isAnswered(other, model, own);
    if (own.life === "alive" && half.other?.life !== "alive" && !isAwaited) endRelation(model, own, "dying");
  }
}

/** Makes the offering model's half of a consumer's relation. If it refuses, it has changed nothing. */
function admit(offering: Model, consuming: Model, relation: Relation, now: Time): void {
  const application = localApplicationOf(consuming, relation);
  const { local: consumer, remote: wanted } = sidesFor(relation, application);
  const offer = findOffer(offering, consuming.remotes.need(wanted.application).offer?.name ?? "");
  const endpoint = offeredEndpoints(offering, offer).find((each) => isSameEndpoint(each, wanted));
  if (!endpoint)
    throw new Refusal(`the offer ${quote(offer.name)} no longer has the endpoint ${wanted.name}`);
  const offered = { ...endpoint, application: offer.application };
  checkLimit(offering, offered);

  // As in Juju, the offering model does not learn what the consumer is called.
  const identity = [uuidOf(consuming), application, consuming.applications.need(application).created];
  const name = `remote-${createHash("sha256").update(identity.join(" ")).digest("hex").slice(0, 32)}`;
  const standIn = { ...consumer, application: name, limit: null };
  const { endpoints = [], created = now } = offering.remotes.get(name) ?? {};
  offering.remotes.put({
    name,
    life: "alive",
    model: uuidOf(consuming),
    offer: null,
    endpoints: [...endpoints.filter((each) => each.name !== standIn.name), standIn],
    created,
  });
  const origin = { model: uuidOf(consuming), relation: relation.id, offer: offer.name };
  addRelation(offering, offered.role === "provider" ? [offered, standIn] : [standIn, offered], origin);
}

function copySettings(model: Model, source: Model, { own, other }: Half): void {
  if (!other) return;
  const application = localApplicationOf(source, other);
  for (const settings of source.settings.by("relation", other.id)) {
    if (applicationOf(settings.owner) === application)
      model.settings.put({ ...settings, relation: own.id, owner: translated(settings.owner, other, own) });
  }
}
