/** These rules see to it that each application with a unit has exactly one leader. */

import { isDeepStrictEqual } from "node:util";
import { Refusal } from "../../base/errors.ts";
import { applicationOf, numberOf } from "../../base/names.ts";
import type { Bag } from "../../values/bag.ts";
import { checkSize, MAX_BAG_BYTES, merged } from "../../values/bag.ts";
import { findLiveUnit } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import type { Unit } from "../core/records.ts";
import { isOutOfReach } from "../topology/hosts.ts";

/** A write is made for the unit or for its application. Only the leader may write for the application. */
export type DataOwner = "unit" | "application";

export function leaderOf(model: Model, name: string): string | null {
  return model.leaderships.need(applicationOf(name)).leader;
}

/** Refuses with `message` unless `unit` is the leader. */
export function requireLeader(model: Model, unit: string, message = NOT_LEADER): void {
  if (leaderOf(model, unit) !== unit) throw new Refusal(message);
}

export const NOT_LEADER = "this unit is not the leader";

/** Makes a unit the leader: at once if the present leader is between hooks, and otherwise when its hook ends. */
export function elect(model: Model, name: string): void {
  if (isOutOfReach(model, findLiveUnit(model, name).name))
    throw new Refusal(`the host of ${name} is out of reach`);
  model.leaderships.put({ ...model.leaderships.need(applicationOf(name)), successor: name });
  settleLeadership(model, applicationOf(name));
}

/**
 * Brings an application's leader up to date. It must be called whenever a unit is added, starts dying, is deleted or
 * ends a hook.
 */
export function settleLeadership(model: Model, application: string): void {
  const leadership = model.leaderships.get(application);
  if (!leadership) return;
  const isAble = (name: string | null): boolean =>
    name !== null && model.units.get(name)?.life === "alive" && !isOutOfReach(model, name);
  const waiting = isAble(leadership.successor) ? leadership.successor : null;

  let { leader } = leadership;
  // A leader's hook may write for the application, and would fail if leadership moved under it.
  const isInHook = leader !== null && model.progress.get(leader)?.intent && !isOutOfReach(model, leader);
  if (!isInHook) leader = waiting ?? (isAble(leader) ? leader : nextLeader(model, application, leader));
  const term = leadership.term + (leader === leadership.leader ? 0 : 1);
  model.leaderships.put({ ...leadership, leader, term, successor: waiting === leader ? null : waiting });
}

/** Gives the oldest of the units most able to lead. When all are dying, the leader stays for its last hooks. */
function nextLeader(model: Model, application: string, leader: string | null): string | null {
  const living = model.units.by("living", application);
  if (living.length === 0)
    return leader !== null && model.units.get(leader) ? leader : lastToGo(model, application);
  const rankOf = ({ name, paused }: Unit): number => {
    const { failure, conflict } = model.progress.need(name);
    if (isOutOfReach(model, name)) return name === leader ? 2 : 3;
    return paused || failure || conflict ? 1 : 0;
  };
  const ranked = living.map((unit) => ({
    name: unit.name,
    rank: rankOf(unit),
    number: numberOf(unit.name),
  }));
  return ranked.sort((a, b) => a.rank - b.rank || a.number - b.number)[0]?.name ?? null;
}

/**
 * Returns the unit with the highest number. Units tend to go in the order of their numbers, so this choice avoids a
 * change of leader as each one goes.
 */
function lastToGo(model: Model, application: string): string | null {
  const names = model.units.by("application", application).map(({ name }) => name);
  return names.sort((a, b) => numberOf(a) - numberOf(b)).at(-1) ?? null;
}

export function writeLeaderSettings(model: Model, unit: string, changes: Bag): void {
  requireLeader(model, unit, "cannot write leadership settings: cannot write settings: not the leader");
  const leadership = model.leaderships.need(applicationOf(unit));
  const settings = merged(leadership.settings, changes);
  if (isDeepStrictEqual(settings, leadership.settings)) return;
  checkSize(settings, MAX_BAG_BYTES, "the leader settings");
  model.leaderships.put({ ...leadership, settings, version: leadership.version + 1 });
}
