/** Relation data: who may read it, and how it changes. */
import { isDeepStrictEqual } from "node:util";
import { type Bag, bagOf, merged } from "../values/bag.ts";
import { Refusal } from "../values/refusal.ts";
import { quote } from "../values/text.ts";
import type { Model } from "./model.ts";
import { applicationOf, isUnitName } from "./names.ts";

const MAX_BAG_BYTES = 16 * 1024 * 1024;

/** What a unit's bag starts with. */
export function addressSettings(address: string): Bag {
  return bagOf([
    ["private-address", address],
    ["ingress-address", address],
    ["egress-subnets", `${address}/${address.includes(":") ? 128 : 32}`],
  ]);
}

/** A write that changes nothing leaves the version alone, so that it fires no hook and charms settle. */
export function writeSettings(model: Model, relation: number, owner: string, changes: Bag): void {
  const settings = model.settings.need(relation, owner);
  const bag = merged(settings.bag, changes);
  if (isDeepStrictEqual(bag, settings.bag)) return;
  if (Buffer.byteLength(JSON.stringify(bag)) > MAX_BAG_BYTES) {
    throw new Refusal(
      `the data of ${owner} in relation ${relation} would exceed ${MAX_BAG_BYTES / 2 ** 20} MiB`,
    );
  }
  model.settings.put({ ...settings, bag, version: settings.version + 1 });
}

/** The bag of `owner`, a unit or an application, if `reader` may see it. */
export function readSettings(model: Model, reader: string, relation: number, owner: string): Bag {
  const sides = model.links.get(reader, relation) && model.relations.need(relation).sides;
  if (!sides) throw new Refusal("relation not found");
  const isOwnSide = applicationOf(owner) === applicationOf(reader) && sides.length === 2;
  const isParty = sides.some((side) => side.application === applicationOf(owner));
  if (!isParty || (isOwnSide && owner !== reader)) throw new Refusal("permission denied");

  const bag = model.settings.get(relation, owner)?.bag;
  if (bag || !isUnitName(owner)) return bag ?? [];
  throw new Refusal(`cannot read settings for unit ${quote(owner)}: it has never been in this relation`);
}
