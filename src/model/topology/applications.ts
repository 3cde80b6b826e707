/** These rules deploy applications, and change their config, resources and trust. */

import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { carryOverConfig, effectiveConfig } from "../../charm/input/config-input.ts";
import { parseConstraints } from "../../charm/input/constraints.ts";
import type { MachineWish } from "../../charm/input/placements.ts";
import { isValidName, nameRuleFor } from "../../charm/spec/metadata.ts";
import type { CharmSpec } from "../../charm/spec/read-charm.ts";
import type { Bag } from "../../values/bag.ts";
import { checkSize, MAX_BAG_BYTES, merged } from "../../values/bag.ts";
import type { DialectName } from "../../values/dialect.ts";
import { charmOf, findLiveApplication } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import { engineOf } from "../core/model-config.ts";
import type { Application, Charm, Origin, Resource, StorageRequest, Unit } from "../core/records.ts";
import { addPeerRelations } from "../relations/relations.ts";
import { checkStorageRequests } from "../storage/storage.ts";
import { addCharm, requireLeaveToRunLocally } from "./charms.ts";
import { chooseBase } from "./containers.ts";
import type { Placement } from "./units.ts";
import { addUnits } from "./units.ts";

export interface Deployment extends Placement, MachineWish {
  readonly application: string;
  readonly spec: CharmSpec;
  readonly digest: string;
  readonly format?: DialectName | undefined;
  readonly config: Bag;
  readonly storage?: readonly StorageRequest[];
  readonly origin?: Origin | undefined;
  /** This allows a base that the charm does not list, and lets a downloaded charm run on local machines. */
  readonly force?: boolean;
}

export function deploy(model: Model, deployment: Deployment, now: Time): { charm: Charm; units: Unit[] } {
  const { application: name, spec, digest, format = null, config, storage = [] } = deployment;
  if (model.info.need("model").life !== "alive") throw new Refusal("the model is being destroyed");
  if (!isValidName(name))
    throw new Refusal(`${quote(name)} is not a valid application name; ${nameRuleFor(name)}`);
  if (model.remotes.get(name))
    throw new Refusal(`${quote(name)} already names an application of another model`);
  const existing = model.applications.get(name);
  if (existing) {
    const next =
      existing.life === "alive"
        ? "give this one another name: charmer deploy PATH NAME"
        : "it is being removed, so try again after: charmer wait";
    throw new Refusal(`application ${quote(name)} already exists; ${next}`);
  }
  checkStorageRequests(spec, storage);
  checkSize(config, MAX_BAG_BYTES, `the options of ${name}`);
  const { origin, force } = deployment;
  const charm = addCharm(model, spec, digest, origin);
  model.applications.put({
    name,
    life: "alive",
    charm: charm.url,
    format,
    forceUnits: false,
    config: merged([], config),
    dropped: [],
    storage,
    resources: [],
    trusted: false,
    exposed: [],
    ...(origin && { channel: origin.channel, runsLocally: force === true }),
    ...(deployment.constraints && { constraints: deployment.constraints }),
    ...(engineOf(model) && { base: baseFor(model, deployment) }),
    created: now,
  });
  model.leaderships.put({
    application: name,
    leader: null,
    term: 0,
    successor: null,
    settings: [],
    version: 0,
  });
  model.summaries.put({ application: name, status: null, version: "" });
  addPeerRelations(model, name);
  // A subordinate goes wherever its principals are, and nobody could be asked by then.
  if (spec.subordinate && !engineOf(model)) requireLeaveToRunLocally(model, model.applications.need(name));
  // One unit is the default, and so says nothing about what the user expects of a subordinate.
  const isUnplaced = deployment.count <= 1 && deployment.to.length === 0;
  return {
    charm,
    units:
      deployment.count === 0 || (spec.subordinate && isUnplaced)
        ? []
        : addUnits(model, name, deployment, now),
  };
}

/** Chooses the base of an application's containers. A machine on which it is placed suggests its own. */
function baseFor(model: Model, { spec, to, base, constraints = "", force = false }: Deployment): string {
  parseConstraints(constraints);
  return chooseBase(model, spec, base ?? model.machines.get(to[0] ?? "")?.container?.base, force);
}

/**
 * Attaches new revisions of resources. Each of the application's units then runs `upgrade-charm`. One that has come with
 * a release never replaces one that a user has given.
 */
export function attachResources(
  model: Model,
  name: string,
  uploads: readonly Omit<Resource, "revision">[],
): void {
  for (const upload of uploads) {
    const application = findLiveApplication(model, name);
    const declared = charmOf(model, name).resources.map((each) => each.name);
    if (!declared.includes(upload.name)) {
      throw new Refusal(
        `${name} has no file resource ${quote(upload.name)}; ${declared.length ? `it has ${declared.join(", ")}` : "it declares none"}`,
      );
    }
    const present = application.resources.find((each) => each.name === upload.name);
    if (upload.isDownloaded && present && (!present.isDownloaded || present.digest === upload.digest))
      continue;
    const revision = (present?.revision ?? 0) + 1;
    const others = application.resources.filter((each) => each.name !== upload.name);
    model.applications.put({ ...application, resources: [...others, { ...upload, revision }] });
  }
}

/** Sets the constraints of an application's future machines, or of all the model's. */
export function setConstraints(model: Model, name: string | undefined, constraints: string): void {
  parseConstraints(constraints);
  if (name === undefined) model.info.put({ ...model.info.need("model"), constraints });
  else if (charmOf(model, findLiveApplication(model, name).name).subordinate)
    throw new Refusal(`${name} is a subordinate, and has no machines of its own`);
  else model.applications.put({ ...findLiveApplication(model, name), constraints });
}

export function setTrust(model: Model, name: string, trusted: boolean): void {
  model.applications.put({ ...findLiveApplication(model, name), trusted });
}

/**
 * Applies config changes that were checked against the options of `charm`, and refuses if the charm has changed since.
 */
export function configure(model: Model, name: string, charm: string, changes: Bag): void {
  const application = findLiveApplication(model, name);
  if (application.charm !== charm) throw new Refusal(`the charm of ${name} has just changed; try again`);
  const dropped = application.dropped.filter(([key]) => !changes.some(([changed]) => changed === key));
  const config = merged(application.config, changes);
  checkSize(config, MAX_BAG_BYTES, `the options of ${name}`);
  model.applications.put({ ...application, config, dropped });
}

/**
 * Returns every option of `charm` with its value. A unit that has yet to upgrade passes an earlier charm than its
 * application's.
 */
export function configFor(model: Model, application: Application, charm: Charm): Bag {
  if (charm.url === application.charm) return effectiveConfig(charm.options, application.config);
  const current = carryOverConfig(application.config, model.charms.need(application.charm), charm);
  const former = carryOverConfig(application.dropped, charm, charm);
  return effectiveConfig(charm.options, merged(former.kept, current.kept));
}
