/** These handlers make and remove offers, and consume those of other models. */

import { parseOfferUrl, requireOfferUrl } from "../../api/model-names.ts";
import type { Time } from "../../base/clock.ts";
import { Refusal, UsageError, withErrorPrefix } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { removalLifeFor } from "../../model/core/life.ts";
import type { Relation, RemoteApplication } from "../../model/core/records.ts";
import { checkAdmission } from "../../model/cross-model/mirror-relations.ts";
import {
  consume,
  consumedOffers,
  offerUrl,
  putOffer,
  removeOffer,
  removeSaas,
} from "../../model/cross-model/offers.ts";
import type { Handlers } from "../api-server.ts";
import type { HandlerDependencies } from "./dependencies.ts";

type Methods = "offer" | "removeOffers" | "consume" | "removeSaas";

export function offerHandlers(deps: HandlerDependencies): Pick<Handlers, Methods> {
  const { controller } = deps;
  const { model } = controller;
  return {
    async offer(offer) {
      await controller.commit(() => putOffer(model, offer));
      return { url: offerUrl(model, offer.name) };
    },

    removeOffers: ({ names, force }) =>
      controller.commit(() => {
        for (const name of new Set(names)) removeOffer(model, name, force);
        return null;
      }),

    consume: ({ url, name }) =>
      controller.commit((_, now) => {
        const remote = consumeUrl(deps, url, name, now);
        return { name: remote.name, url: remote.offer?.url ?? url };
      }),

    removeSaas: ({ names, force }) =>
      controller.commit(() => {
        for (const name of new Set(names)) removeSaas(model, name, removalLifeFor(force));
        return null;
      }),
  };
}

/** This and the next two are parts of rules, and must be called inside a commit or a dry run. */
export function consumeUrl(
  { controller: { model }, models }: HandlerDependencies,
  text: string,
  name: string | undefined,
  now: Time,
): RemoteApplication {
  const url = requireOfferUrl(text);
  if (url.endpoint)
    throw new UsageError(
      `an offer is consumed with all its endpoints, so leave out ${quote(`:${url.endpoint}`)}`,
    );
  consume(model, models.find(url.model).model, url.offer, name ?? url.offer, now);
  return model.remotes.need(name ?? url.offer);
}

/** Turns an offer's URL into the name of an endpoint here, and consumes the offer if need be. Other names stay as they are. */
export function localEndpointName(deps: HandlerDependencies, text: string, now: Time): string {
  const url = parseOfferUrl(text);
  if (!url) return text;
  const { uuid } = deps.models.find(url.model).info;
  const known = consumedOffers(deps.controller.model).find(
    ({ model, offer }) => model === uuid && offer?.name === url.offer,
  );
  const { name } = consumeUrl(deps, `${url.model}.${url.offer}`, known?.name, now);
  return url.endpoint ? `${name}:${url.endpoint}` : name;
}

/** Refuses a new relation with a consumed offer, if the offer's model would. */
export function checkWithOffer(
  { controller: { model }, models }: HandlerDependencies,
  relation: Relation,
): void {
  for (const remote of relation.sides.flatMap(({ application }) => model.remotes.get(application) ?? [])) {
    const offering = models.bridge.modelOf(remote.model);
    if (!offering)
      throw new Refusal(
        `the model of ${remote.offer?.url} has been destroyed; run: charmer remove-saas ${remote.name}`,
      );
    withErrorPrefix(`${remote.offer?.url}`, () => checkAdmission(offering, model, relation));
  }
}
