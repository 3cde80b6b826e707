/** `NAME[=POOL,COUNT,SIZE]` in any order and all optional, or `NAME=PATH[,PATH]` for block storage. */

import { resolve } from "node:path";
import { InvalidArgumentError, Option } from "commander";
import type { StorageDirective } from "../api/requests.ts";
import { parseSize } from "../values/size.ts";
import { quote } from "../values/text.ts";
import { wholeNumber } from "./definition.ts";

/** Juju's name for plain directories. Their size is not limited, so a size is accepted and ignored. */
const POOL = "rootfs";

export function storageDirective(
  text: string,
  earlier: readonly StorageDirective[] = [],
): StorageDirective[] {
  const [, name, rest = ""] = /^([^=]+)(?:=(.*))?$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError("expected NAME, NAME=COUNT or NAME=PATH");
  const parts = rest.split(",").filter((part) => part !== "");
  const devices = parts.filter((part) => /^[./]/.test(part));
  const counts = parts.filter((part) => /^\d+$/.test(part));
  const stray = parts.find(
    (part) => !devices.includes(part) && part !== POOL && parseSize(part) === undefined,
  );
  if (stray !== undefined) {
    throw new InvalidArgumentError(
      `${quote(stray)} is not a count, a size, a path starting with / or ., or the only pool, ${POOL}`,
    );
  }
  if (counts.length > (devices.length > 0 ? 0 : 1))
    throw new InvalidArgumentError("expected either one count or paths");
  const count = counts[0] === undefined ? null : wholeNumber(counts[0]);
  return [...earlier, { name, count, devices: devices.map((path) => resolve(path)) }];
}

export function storageOption(help: string): Option {
  return new Option("--storage <name=count|name=path>", help).argParser(storageDirective);
}
