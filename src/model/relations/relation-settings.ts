/** These rules decide who may read relation settings, and how the settings change. */

import { isDeepStrictEqual } from "node:util";
import { Refusal } from "../../base/errors.ts";
import { applicationOf, isUnitName } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import { type Bag, bagOf, checkSize, MAX_BAG_BYTES, merged } from "../../values/bag.ts";
import { leaderOf } from "../agent/leadership.ts";
import type { Model } from "../core/model.ts";

/** Returns the CIDR of the network that holds only this address. */
export function hostCidr(address: string): string {
  return `${address}/${address.includes(":") ? 128 : 32}`;
}

/** Returns the settings with which a unit enters a relation. */
export function addressSettings(address: string): Bag {
  return bagOf([
    ["private-address", address],
    ["ingress-address", address],
    ["egress-subnets", hostCidr(address)],
  ]);
}

/**
 * Applies changes to the settings of `owner`. A write that changes nothing leaves the version alone, so that it
 * triggers no hook and charms settle.
 */
export function writeSettings(model: Model, relation: number, owner: string, changes: Bag): void {
  // An application's bag is made by its first write.
  const settings = model.settings.get(relation, owner) ?? {
    relation,
    owner,
    scope: "",
    bag: [],
    version: 0,
    present: true,
  };
  const bag = merged(settings.bag, changes);
  if (isDeepStrictEqual(bag, settings.bag)) return;
  checkSize(bag, MAX_BAG_BYTES, `the data of ${owner} in relation ${relation}`);
  model.settings.put({ ...settings, bag, version: settings.version + 1 });
}

/** Returns the settings of `owner`, which is a unit or an application, or refuses if `reader` may not see them. */
export function readSettings(model: Model, reader: string, relation: number, owner: string): Bag {
  const sides = model.links.get(reader, relation) && model.relations.need(relation).sides;
  if (!sides) throw new Refusal("relation not found");
  const isOwnSide = applicationOf(owner) === applicationOf(reader) && sides.length === 2;
  const isParty = sides.some((side) => side.application === applicationOf(owner));
  const isOwn = owner === reader || (!isUnitName(owner) && leaderOf(model, reader) === reader);
  if (!isParty || (isOwnSide && !isOwn)) throw new Refusal("permission denied");

  const settings = model.settings.get(relation, owner);
  if (!isUnitName(owner)) return settings?.bag ?? [];
  if (settings?.scope === model.settings.need(relation, reader).scope) return settings.bag;
  throw new Refusal(`cannot read settings for unit ${quote(owner)}: it has never been in this relation`);
}
