/**
 * A storage directive is `NAME[=POOL,COUNT,SIZE]`, whose three parts are optional and may come in any order, or
 * `NAME=PATH[,PATH]` for block storage.
 */

import { resolve } from "node:path";
import { UsageError } from "../../base/errors.ts";
import { parseSize } from "../../base/size.ts";
import { quote } from "../../base/text.ts";

export interface StorageDirective {
  readonly name: string;
  /** A null count asks for as few instances as the charm allows, but at least one. */
  readonly count: number | null;
  readonly devices: string[];
}

/** Suites written for Juju name these pools. All give the same kind of storage here, and a size is accepted and ignored. */
export const POOLS = ["loop", "lxd", "lxd-btrfs", "lxd-zfs", "rootfs", "tmpfs"];

/** Parses one directive, and resolves its relative paths against `directory`. */
export function parseStorageDirective(text: string, directory: string): StorageDirective {
  const [, name, rest = ""] = /^([^=]+)(?:=(.*))?$/s.exec(text) ?? [];
  const refuse = (cause: string): never => {
    throw new UsageError(`invalid storage ${quote(text)}: ${cause}`);
  };
  const parts = rest.split(",").filter((part) => part !== "");
  const devices = parts.filter((part) => /^[./]/.test(part));
  const counts = parts.filter((part) => /^\d+$/.test(part));
  const stray = parts.find(
    (part) => !devices.includes(part) && !POOLS.includes(part) && parseSize(part) === undefined,
  );
  if (stray !== undefined)
    refuse(
      `${quote(stray)} is not a count, a size, a path starting with / or ., or a pool: ${POOLS.join(", ")}`,
    );
  if (counts.length > (devices.length > 0 ? 0 : 1)) refuse("expected either one count or paths");
  return {
    name: name ?? refuse("expected NAME, NAME=COUNT or NAME=PATH"),
    count: counts[0] === undefined ? null : Number(counts[0]),
    devices: devices.map((path) => resolve(directory, path)),
  };
}
