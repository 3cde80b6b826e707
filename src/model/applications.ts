/** Deploying applications, adding units and changing configuration. */
import { isValidName, NAME_RULE } from "../charm/metadata.ts";
import type { CharmSpec } from "../charm/read.ts";
import { type Bag, merged } from "../values/bag.ts";
import { Refusal } from "../values/refusal.ts";
import { quote } from "../values/text.ts";
import { findLiveApplication, findMachine } from "./find.ts";
import { addLocalMachine } from "./machines.ts";
import type { Model } from "./model.ts";
import type { Charm, Time, Unit } from "./records.ts";
import { addPeerRelations } from "./relations.ts";

export interface Placement {
  readonly count: number;
  /** A machine's id or `new` for each of the first units. The rest get new machines. */
  readonly to: readonly string[];
}

export interface Deployment extends Placement {
  readonly application: string;
  readonly spec: CharmSpec;
  readonly digest: string;
  readonly config: Bag;
}

export function deploy(model: Model, deployment: Deployment, now: Time): { charm: Charm; units: Unit[] } {
  const { application: name, spec, digest, config } = deployment;
  if (!isValidName(name)) throw new Refusal(`${quote(name)} is not a valid application name; ${NAME_RULE}`);
  const existing = model.applications.get(name);
  if (existing) {
    const next =
      existing.life === "alive"
        ? "give this one another name: charmer deploy PATH NAME"
        : "it is being removed, so try again after: charmer wait";
    throw new Refusal(`application ${quote(name)} already exists; ${next}`);
  }
  const charm = addCharm(model, spec, digest);
  model.applications.put({ name, life: "alive", charm: charm.url, config: merged([], config), created: now });
  addPeerRelations(model, name);
  return { charm, units: addUnits(model, name, deployment, now) };
}

/** Each upload of a name gets a higher revision than the last, whatever the charm says of itself. */
function addCharm(model: Model, spec: CharmSpec, digest: string): Charm {
  const revision = model.nextNumber(`charm ${spec.name}`, spec.revision);
  const charm = { ...spec, revision, digest, url: `local:${spec.name}-${revision}` };
  model.charms.put(charm);
  return charm;
}

export function addUnits(model: Model, application: string, { count, to }: Placement, now: Time): Unit[] {
  findLiveApplication(model, application);
  if (to.length > count)
    throw new Refusal(`--to names ${to.length} machines for ${count} units; add: -n ${to.length}`);
  return Array.from({ length: count }, (_, index) => {
    const id = to[index] ?? "new";
    const machine = id === "new" ? addLocalMachine(model, now) : findMachine(model, id);
    return addUnit(model, application, machine.id, now);
  });
}

function addUnit(model: Model, application: string, machine: string, now: Time): Unit {
  const unit: Unit = {
    name: `${application}/${model.nextNumber(`unit ${application}`)}`,
    life: "alive",
    machine,
    workload: { status: "waiting", message: "waiting for machine", setBy: "agent", since: now },
    ports: [],
  };
  model.units.put(unit);
  model.progress.put({
    unit: unit.name,
    state: "pending",
    failure: null,
    failures: 0,
    charm: null,
    configHash: null,
    queued: null,
    intent: null,
    removed: false,
  });
  return unit;
}

/** `changes` have been checked against the options of `charm`. */
export function configure(model: Model, name: string, charm: string, changes: Bag): void {
  const application = findLiveApplication(model, name);
  if (application.charm !== charm) throw new Refusal(`the charm of ${name} has just changed; try again`);
  model.applications.put({ ...application, config: merged(application.config, changes) });
}
