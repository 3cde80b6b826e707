/** This file converts what clients send into the forms that the model's rules take. */

import { statSync } from "node:fs";
import type { WireConfig } from "../api/requests/fields.ts";
import { causeOf, Refusal, UsageError } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import type { ConfigInput } from "../charm/input/config-input.ts";
import type { StorageDirective } from "../charm/input/storage-directives.ts";
import type { CharmSpec } from "../charm/spec/read-charm.ts";
import type { StorageRequest } from "../model/core/records.ts";
import type { InitialStorage } from "../model/storage/storage.ts";
import { storageNamed } from "../model/storage/storage.ts";
import type { Bag } from "../values/bag.ts";

/**
 * Returns config input that reads its files from the client's uploads. The client sends every file that it could find,
 * so a file that is not among them does not exist.
 */
export function configInputOf({ files, words, uploads }: WireConfig): ConfigInput {
  const read = async (path: string): Promise<Buffer> => {
    const upload = uploads.find((each) => each.path === path);
    if (upload) return Buffer.from(upload.base64, "base64");
    throw Object.assign(new Refusal(`No such file or directory: ${path}`), { code: "ENOENT" });
  };
  return { files, words, read };
}

export function storageRequests(charm: CharmSpec, directives: readonly StorageDirective[]): StorageRequest[] {
  const names = directives.map(({ name }) => name);
  const twice = names.find((name, index) => names.indexOf(name) !== index);
  if (twice !== undefined) throw new UsageError(`the storage ${quote(twice)} is given more than once`);
  return directives
    .filter(({ devices }) => devices.length === 0)
    .map(({ name, count }) => ({ name, count: count ?? Math.max(storageNamed(charm, name).least, 1) }));
}

export function storageDevices(directives: readonly StorageDirective[]): InitialStorage["devices"] {
  return directives.flatMap(({ name, devices }) =>
    devices.map((path) => ({ name, path: checkedDevice(path) })),
  );
}

/**
 * Checks that a path can be used as block storage. The path is returned as it was given, since a link under /dev/disk
 * is what keeps a device's name across reboots.
 */
function checkedDevice(path: string): string {
  try {
    const stats = statSync(path);
    if (stats.isBlockDevice() || stats.isFile()) return path;
    throw new Refusal("it is neither a block device nor a file");
  } catch (error) {
    throw new Refusal(`cannot use ${path} as block storage: ${causeOf(error)}`);
  }
}

export function withResets(set: Bag, reset: readonly string[]): Bag {
  const clash = set.find(([name]) => reset.includes(name));
  if (clash) throw new Refusal(`cannot both set and reset ${quote(clash[0])}`);
  return [...set, ...reset.map((name) => [name, null] as const)];
}
