/** These rules choose the bases of containers, and record what becomes of them. */

import type { Time } from "../../base/clock.ts";
import { Refusal, withErrorPrefix } from "../../base/errors.ts";
import { compareNames } from "../../base/names.ts";
import { mergedConstraints, parseConstraints } from "../../charm/input/constraints.ts";
import type { MachineWish } from "../../charm/input/placements.ts";
import { parseBase, splitBase } from "../../charm/spec/bases.ts";
import type { CharmSpec } from "../../charm/spec/read-charm.ts";
import { valueIn } from "../../values/bag.ts";
import { charmOf, findMachine } from "../core/find.ts";
import { isTask } from "../core/jobs.ts";
import type { Model } from "../core/model.ts";
import { modelConfigValue } from "../core/model-config.ts";
import { noProgress } from "../core/progress.ts";
import type { Application, ContainerSpec, EngineName, Machine } from "../core/records.ts";
import { dropCharmIfUnused } from "./charms.ts";

export function containerFor(model: Model, engine: EngineName, wish: MachineWish, now: Time): ContainerSpec {
  const constraints = mergedConstraints(model.info.need("model").constraints, wish.constraints);
  parseConstraints(constraints);
  const base = wish.base ? parseBase(wish.base) : defaultBase(model);
  return { engine, base, constraints, requested: now, retries: 0, provisioned: null };
}

function defaultBase(model: Model): string {
  const info = model.info.need("model");
  const isBySeries =
    valueIn(info.config, "default-base") === null && modelConfigValue(info, "default-series") !== "";
  const key = isBySeries ? "default-series" : "default-base";
  return withErrorPrefix(key, () => parseBase(modelConfigValue(info, key)));
}

/**
 * Chooses an application's base: the one that is asked for, or else one of the charm's, or else the model's default.
 * Of several that the charm lists, the default is preferred, and then the newest of the system that it names first.
 */
export function chooseBase(
  model: Model,
  charm: CharmSpec,
  asked: string | undefined,
  force: boolean,
): string {
  const { bases = [] } = charm;
  if (!asked) {
    const newest = bases
      .filter((each) => splitBase(each).name === splitBase(bases[0] ?? "").name)
      .sort(compareNames)
      .at(-1);
    return newest && !bases.includes(defaultBase(model)) ? newest : defaultBase(model);
  }
  const base = parseBase(asked);
  if (!force) requireBase(charm, base, "--force");
  return base;
}

/** Refuses a base that the charm does not list. `flag` is what overrides that. */
export function requireBase({ name, bases = [] }: CharmSpec, base: string, flag: string): void {
  if (bases.length === 0 || bases.includes(base)) return;
  throw new Refusal(
    `${name} is made for ${bases.join(", ")}, and not for ${base}; to use it anyway, add: ${flag}`,
  );
}

/** Refuses to put a unit on a container whose base neither its application nor its charm has. */
export function requireSuitable(model: Model, { name, base }: Application, { id, container }: Machine): void {
  const { bases = [] } = charmOf(model, name);
  if (!container || container.base === base || bases.length === 0 || bases.includes(container.base)) return;
  throw new Refusal(`machine ${id} has the base ${container.base}, and ${name} needs ${base}`);
}

/**
 * Has a machine's host try again. If the container `isDeleted`, a new one is made, and the machine's units begin
 * again from `install`, since their files and all that their hooks did went with the old one.
 */
export function retryProvisioning(model: Model, id: string, isDeleted: boolean): void {
  const machine = findMachine(model, id);
  const { container } = machine;
  if (!container) throw new Refusal(`machine ${id} is not a container, so there is nothing to provision`);
  const provisioned = isDeleted ? null : container.provisioned;
  model.machines.put({
    ...machine,
    container: { ...container, retries: container.retries + 1, provisioned },
  });
  if (isDeleted) for (const { name } of model.units.by("machine", id)) startOver(model, name);
}

/** Forgets what a unit's hooks have done. The unit stays in its relations, and is told of their members again. */
function startOver(model: Model, unit: string): void {
  const { charm, failures, intent } = model.progress.need(unit);
  // A task that was cut short must still be ended, and never run again.
  model.progress.put({ ...noProgress(unit), failures, intent: intent && isTask(intent.job) ? intent : null });
  dropCharmIfUnused(model, charm);
  model.unitData.deleteKey(unit);
  model.units.put({ ...model.units.need(unit), ports: [] });
  for (const resolution of model.resolutions.by("unit", unit)) model.resolutions.delete(resolution);
  for (const link of model.links.by("unit", unit)) {
    model.links.put({ ...link, state: "up", created: false, owed: null, failure: null });
    for (const seen of model.seen.by("link", unit, link.relation)) model.seen.delete(seen);
  }
}
