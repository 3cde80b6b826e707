/** Each application that has a unit has exactly one leader. */

import { isDeepStrictEqual } from "node:util";
import type { Bag } from "../values/bag.ts";
import { checkSize, MAX_BAG_BYTES, merged } from "../values/bag.ts";
import { Refusal } from "../values/refusal.ts";
import { findLiveUnit } from "./find.ts";
import type { Model } from "./model.ts";
import { applicationOf, numberOf } from "./names.ts";
import type { Unit } from "./records.ts";
import { isOutOfReach } from "./whereabouts.ts";

/** Only the leader may write for the application. */
export type Whose = "unit" | "application";

export function leaderOf(model: Model, name: string): string | null {
  return model.leaderships.need(applicationOf(name)).leader;
}

/** Refuses with `complaint` unless `unit` leads. */
export function requireLeader(model: Model, unit: string, complaint = NOT_LEADER): void {
  if (leaderOf(model, unit) !== unit) throw new Refusal(complaint);
}

export const NOT_LEADER = "this unit is not the leader";

/** The move is made now if the leader is between hooks, and otherwise when its hook ends. */
export function elect(model: Model, name: string): void {
  if (isOutOfReach(model, findLiveUnit(model, name).name))
    throw new Refusal(`the host of ${name} is out of reach`);
  model.leaderships.put({ ...model.leaderships.need(applicationOf(name)), successor: name });
  settleLeadership(model, applicationOf(name));
}

/** To be called whenever a unit comes, starts dying, goes or ends a hook. */
export function settleLeadership(model: Model, application: string): void {
  const leadership = model.leaderships.get(application);
  if (!leadership) return;
  const isAble = (name: string | null): boolean =>
    name !== null && model.units.get(name)?.life === "alive" && !isOutOfReach(model, name);
  const waiting = isAble(leadership.successor) ? leadership.successor : null;

  let { leader } = leadership;
  if (leader === null || !isAble(leader)) leader = waiting ?? heir(model, application, leader);
  else if (waiting && !model.progress.need(leader).intent) leader = waiting;

  const term = leadership.term + (leader === leadership.leader ? 0 : 1);
  model.leaderships.put({ ...leadership, leader, term, successor: waiting === leader ? null : waiting });
}

/** The oldest of the units most able to lead. When all are dying, the leader stays for its last hooks. */
function heir(model: Model, application: string, leader: string | null): string | null {
  const handicap = ({ name, life, paused }: Unit): number => {
    const { failure, conflict } = model.progress.need(name);
    if (life !== "alive") return name === leader ? 4 : 5;
    if (isOutOfReach(model, name)) return name === leader ? 2 : 3;
    return paused || failure || conflict ? 1 : 0;
  };
  const ranked = model.units
    .by("application", application)
    .map((unit) => ({ name: unit.name, handicap: handicap(unit), number: numberOf(unit.name) }));
  return ranked.sort((a, b) => a.handicap - b.handicap || a.number - b.number)[0]?.name ?? null;
}

export function writeLeaderSettings(model: Model, unit: string, changes: Bag): void {
  requireLeader(model, unit, "cannot write leadership settings: cannot write settings: not the leader");
  const leadership = model.leaderships.need(applicationOf(unit));
  const settings = merged(leadership.settings, changes);
  if (isDeepStrictEqual(settings, leadership.settings)) return;
  checkSize(settings, MAX_BAG_BYTES, "the leader settings");
  model.leaderships.put({ ...leadership, settings, version: leadership.version + 1 });
}
