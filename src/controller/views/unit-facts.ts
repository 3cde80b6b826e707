/** This file gathers what a unit's agent is told of the model, apart from the unit's relations. */

import { createHash } from "node:crypto";
import type { UnitFacts } from "../../api/controller-link.ts";
import { applicationOf, numberOf } from "../../base/names.ts";
import { deployedCharm } from "../../model/core/find.ts";
import type { Model } from "../../model/core/model.ts";
import type { Application, Charm, Unit } from "../../model/core/records.ts";
import { dueSecretHooks } from "../../model/secrets/hooks.ts";
import { configFor } from "../../model/topology/applications.ts";
import type { Bag } from "../../values/bag.ts";

export function unitFacts(model: Model, unit: Unit): UnitFacts {
  const application = model.applications.need(applicationOf(unit.name));
  const machine = model.machines.need(unit.machine);
  const charm = deployedCharm(model, unit.name);
  const { leader, term, version } = model.leaderships.need(application.name);
  const { config, hash } = configOf(model, application, charm);
  const isCurrent = charm.url === application.charm;
  return {
    model: model.info.need("model"),
    unit,
    machine,
    charm,
    upgrade: isCurrent
      ? null
      : { charm: model.charms.need(application.charm), forced: application.forceUnits },
    config,
    configHash: `${hash} ${machine.address} ${application.trusted}`,
    trusted: application.trusted,
    resources: application.resources,
    secretDuties: dueSecretHooks(model, unit.name),
    leadership: { leader, term, version },
    hasSubordinates: model.units.count("principal", unit.name) > 0,
    storage: model.storage.by("unit", unit.name).sort((a, b) => numberOf(a.id) - numberOf(b.id)),
    tasks: model.tasks.by("unit", unit.name).sort((a, b) => a.id - b.id),
    progress: model.progress.need(unit.name),
    resolutions: model.resolutions.by("unit", unit.name),
  };
}

interface HashedConfig {
  readonly config: Bag;
  readonly hash: string;
}

/**
 * This caches each application's config by charm URL. Records never change in place, so a record's identity stands for
 * its content.
 */
const CONFIG_CACHE = new WeakMap<Application, Map<string, HashedConfig>>();

function configOf(model: Model, application: Application, charm: Charm): HashedConfig {
  const byCharm = CONFIG_CACHE.get(application) ?? new Map<string, HashedConfig>();
  const known = byCharm.get(charm.url);
  if (known) return known;
  const config = configFor(model, application, charm);
  const entry = { config, hash: createHash("sha256").update(JSON.stringify(config)).digest("base64url") };
  CONFIG_CACHE.set(application, byCharm.set(charm.url, entry));
  return entry;
}
