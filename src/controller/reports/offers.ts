/** This file reports a model's offers, and those that it has consumed. */

import type { OfferReport, SaasReport } from "../../api/reports.ts";
import { sortedBy } from "../../base/names.ts";
import type { ShownStatus } from "../../model/agent/status.ts";
import { applicationStatus, unitStatus } from "../../model/agent/status.ts";
import { charmOf } from "../../model/core/find.ts";
import type { Model } from "../../model/core/model.ts";
import type { RemoteApplication } from "../../model/core/records.ts";
import { consumedOffers, offeredEndpoints, offerUrl } from "../../model/cross-model/offers.ts";
import { sidesFor } from "../../model/relations/relations.ts";
import type { Bridge } from "../bridge.ts";
import { charmReport } from "./status.ts";

export function offerReports(model: Model): OfferReport[] {
  return sortedBy(model.offers.all(), ({ name }) => name).map((offer) => {
    const { name, application } = offer;
    const charm = charmOf(model, application);
    const relations = model.relations.by("offer", name).filter(({ life }) => life !== "forced");
    return {
      name,
      url: offerUrl(model, name),
      application,
      charm: charmReport(charm),
      summary: charm.summary,
      endpoints: offeredEndpoints(model, offer),
      connections: relations
        .sort((a, b) => a.id - b.id)
        .map((relation) => ({
          model: relation.origin?.model ?? "",
          relation: relation.id,
          endpoint: sidesFor(relation, application).local.name,
          dying: relation.life !== "alive",
        })),
    };
  });
}

export function saasReports(model: Model, bridge: Pick<Bridge, "modelOf">): SaasReport[] {
  return consumedOffers(model).map((remote) => ({
    name: remote.name,
    url: remote.offer?.url ?? "",
    dying: remote.life !== "alive",
    endpoints: remote.endpoints,
    status: offeredStatus(bridge.modelOf(remote.model), remote),
  }));
}

function offeredStatus(offering: Model | undefined, { offer, created }: RemoteApplication): ShownStatus {
  const application = offering?.offers.get(offer?.name ?? "")?.application;
  if (!offering || !application)
    return { status: "terminated", message: "its offer has been removed", since: created };
  const units = offering.units.by("application", application).map((unit) => unitStatus(offering, unit));
  return applicationStatus(offering, application, units);
}
