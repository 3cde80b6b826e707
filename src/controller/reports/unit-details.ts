/** This file reports one unit in full, with the settings on both sides of its relations. */

import type { MemberData, RelationDetails, UnitDetails } from "../../api/reports.ts";
import type { Home } from "../../base/home.ts";
import { sortedBy } from "../../base/names.ts";
import { deployedCharm } from "../../model/core/find.ts";
import type { Model } from "../../model/core/model.ts";
import type { RelationSettings, Unit } from "../../model/core/records.ts";
import { sidesFor } from "../../model/relations/relations.ts";
import type { Bag } from "../../values/bag.ts";
import type { ModelController } from "../model-controller.ts";
import { unitReport } from "./status.ts";

export function unitDetails(controller: ModelController, home: Home, unit: Unit): UnitDetails {
  const { model } = controller;
  const links = model.links.by("unit", unit.name).sort((a, b) => a.relation - b.relation);
  return {
    ...unitReport(controller, home, unit),
    charm: deployedCharm(model, unit.name).url,
    version: unit.version,
    relations: links.map(({ relation }) => relationDetails(model, unit.name, relation)),
  };
}

function relationDetails(model: Model, unit: string, id: number): RelationDetails {
  const { local, remote } = sidesFor(model.relations.need(id), unit);
  const own = model.settings.need(id, unit);
  const member = ({ owner, present, bag }: RelationSettings): MemberData => ({
    name: owner,
    inScope: present,
    data: bag,
  });
  const bagOfApplication = (name: string): Bag => model.settings.get(id, name)?.bag ?? [];
  const others = model.settings
    .by("scope", id, remote.application, own.scope)
    .filter(({ owner, present }) => owner !== unit && (present || model.units.get(owner)));
  return {
    id,
    endpoint: local.name,
    remoteEndpoint: remote.name,
    local: { unit: member(own), application: bagOfApplication(local.application) },
    remote: {
      units: sortedBy(others, ({ owner }) => owner).map(member),
      application: bagOfApplication(remote.application),
    },
  };
}
