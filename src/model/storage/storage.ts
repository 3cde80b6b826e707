/**
 * These rules govern storage. Each piece is attached to at most one unit, and outlives it unless a user says otherwise.
 */

import { posix } from "node:path";
import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import type { CharmSpec } from "../../charm/spec/read-charm.ts";
import type { StorageSpec } from "../../charm/spec/storage.ts";
import { charmOf, findLiveUnit, findStorage } from "../core/find.ts";
import type { RemovalLife } from "../core/life.ts";
import { withRemovalLife } from "../core/life.ts";
import type { Model } from "../core/model.ts";
import { engineOf } from "../core/model-config.ts";
import type { Storage, StorageRequest } from "../core/records.ts";
import { hasHost, hostOfUnit } from "../topology/hosts.ts";

/** This is the existing storage and the devices that a user provides for a new unit. */
export interface InitialStorage {
  /** These are the ids of storage that is attached to no unit. */
  readonly detached: readonly string[];
  readonly devices: readonly { readonly name: string; readonly path: string }[];
}

export const NO_INITIAL_STORAGE: InitialStorage = { detached: [], devices: [] };

/** A unit can have at most this many of one named storage, even if its charm sets a higher limit or none. */
const MAX_STORAGE_COUNT = 1000;

export function checkStorageRequests(charm: CharmSpec, requests: readonly StorageRequest[]): void {
  for (const { name, count } of requests) {
    const spec = storageNamed(charm, name);
    if (count < spec.least)
      throw new Refusal(`${charm.name} needs at least ${spec.least} of its storage ${name}`);
    checkCount(charm, spec, count);
  }
  const block = charm.subordinate && charm.storage.find((spec) => spec.kind === "block" && spec.least > 0);
  if (block) throw new Refusal(`a subordinate cannot require block storage, as ${block.name} is`);
}

/** Gives a unit what the user provided, and then new storage until it has as much as its application asks for. */
export function addInitialStorage(
  model: Model,
  unit: string,
  { detached, devices }: InitialStorage,
  now: Time,
  specs: readonly StorageSpec[] = charmOf(model, unit).storage,
): void {
  for (const id of detached) attachStorage(model, unit, id);
  for (const { name, path } of devices) addStorage(model, unit, name, path, now);
  const requests = model.applications.need(applicationOf(unit)).storage;
  for (const { name, least } of specs) {
    const wanted = requests.find((request) => request.name === name)?.count ?? least;
    for (let count = countOf(model, unit, name); count < wanted; count++)
      addStorage(model, unit, name, null, now);
  }
}

/** Adds new storage to a unit. `device` is an absolute path, which block storage needs and no other kind takes. */
export function addStorage(
  model: Model,
  unit: string,
  name: string,
  device: string | null,
  now: Time,
): Storage {
  const spec = requireRoomFor(model, unit, name);
  const { kind } = spec;
  const engine = engineOf(model);
  if (kind === "block" && engine)
    throw new Refusal(
      `${name} is block storage, which a container cannot have; use a model of local machines`,
    );
  if (kind === "block" && device === null) {
    throw new Refusal(
      `${name} is block storage, which charmer cannot make; name a device or a file, as in ${name}=/dev/sdb`,
    );
  }
  if (kind === "filesystem" && device !== null) {
    throw new Refusal(
      `${name} is filesystem storage, for which charmer makes a directory; give a count, not a path`,
    );
  }
  const existing =
    device &&
    model.storage.all().find((each) => each.device === device && each.host === hostOfUnit(model, unit));
  if (existing) throw new Refusal(`${device} is already the storage ${existing.id}`);
  const id = `${name}/${model.nextNumber("storage")}`;
  const storage: Storage = {
    id,
    name,
    kind,
    device,
    host: hostOfUnit(model, unit),
    unit,
    life: "alive",
    destroy: false,
    ...(device === null && { fresh: true }),
    ...(engine && { engine, mountPoint: mountPointFor(spec, id) }),
    created: now,
  };
  model.storage.put(storage);
  return storage;
}

export function attachStorage(model: Model, unit: string, id: string): void {
  const storage = findStorage(model, id);
  if (storage.destroy) throw new Refusal(`the storage ${id} is being destroyed`);
  if (storage.unit === unit && storage.life === "alive") return;
  if (storage.unit)
    throw new Refusal(`${id} is attached to ${storage.unit}; first run: charmer detach-storage ${id} --wait`);
  const spec = requireRoomFor(model, unit, storage.name);
  const { kind } = spec;
  if (storage.host !== hostOfUnit(model, unit))
    throw new Refusal(`${id} is on the host of machine ${storage.host}, and ${unit} is not`);
  if (kind !== storage.kind) throw new Refusal(`${id} is ${storage.kind} storage, and ${unit} needs ${kind}`);
  const mountPoint = storage.engine && mountPointFor(spec, id);
  model.storage.put({ ...storage, unit, life: "alive", undeleted: undefined, mountPoint });
}

/** Chooses where a container mounts storage. As in Juju, only storage of which there is one takes its location as it is. */
function mountPointFor({ location, most }: StorageSpec, id: string): string {
  if (!location) return posix.join("/var/lib/juju/storage", id);
  return posix.resolve("/", location, most === 1 ? "" : id);
}

/**
 * Marks storage as detaching. The unit's agent then runs the hook and releases it. Storage that no unit has can only be
 * destroyed.
 */
export function detachStorage(model: Model, id: string, life: RemovalLife, destroy: boolean): Storage {
  const storage = findStorage(model, id);
  if (!storage.unit && !destroy)
    throw new Refusal(`${id} is not attached; to delete its data, add: --destroy-storage`);
  const detaching = { ...withRemovalLife(storage, life), destroy: destroy || storage.destroy };
  model.storage.put(detaching);
  return detaching;
}

/**
 * Takes storage away from its unit. Unless its data has been `deleted`, the record stays so that the data can be found.
 */
export function releaseStorage(model: Model, id: string, deleted: boolean, cause?: string): void {
  const storage = model.storage.get(id);
  if (deleted) model.storage.deleteKey(id);
  else if (storage)
    model.storage.put({ ...storage, unit: null, life: "alive", destroy: false, undeleted: cause });
}

/** Says whether the storage is on a host whose machine has been removed, where charmer can no longer reach it. */
export function isStranded(model: Model, { host }: Storage): boolean {
  return !hasHost(model, host);
}

export function storageNamed(charm: CharmSpec, name: string): StorageSpec {
  const spec = charm.storage.find((each) => each.name === name);
  if (spec) return spec;
  const names = charm.storage.map((each) => each.name).join(", ");
  throw new Refusal(
    `${charm.name} has no storage ${quote(name)}; ${names ? `it has ${names}` : "it declares none"}`,
  );
}

function requireRoomFor(model: Model, unit: string, name: string): StorageSpec {
  const charm = charmOf(model, findLiveUnit(model, unit).name);
  const spec = storageNamed(charm, name);
  checkCount(charm, spec, countOf(model, unit, name) + 1);
  return spec;
}

function checkCount(charm: CharmSpec, { name, most }: StorageSpec, count: number): void {
  const limit = Math.min(most ?? MAX_STORAGE_COUNT, MAX_STORAGE_COUNT);
  if (count > limit)
    throw new Refusal(`a unit of ${charm.name} can have at most ${limit} of the storage ${name}`);
}

function countOf(model: Model, unit: string, name: string): number {
  return model.storage.by("unit", unit).filter((each) => each.name === name).length;
}
