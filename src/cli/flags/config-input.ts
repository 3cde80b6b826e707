/** This file gathers the `key=value` words and the files through which a command is given config. */

import { closeSync, openSync, readSync } from "node:fs";
import type { WireConfig } from "../../api/requests/fields.ts";
import { causeOf, errorCode, Refusal, UsageError } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";

/**
 * Packs `words` and `files` for the daemon to interpret, with the content of every file that they name. A file that
 * does not exist is left out, and the daemon reports it.
 */
export function configInput(files: string[], words: string[], pathIn: RegExp = /^[^=]+=@(.*)$/s): WireConfig {
  const named = words.flatMap((word) => pathIn.exec(word)?.[1] ?? []);
  const uploads = [...new Set([...files, ...named])].flatMap((path) => {
    try {
      const isStdin = path === "/dev/stdin" || (path === "-" && files.includes(path));
      return { path, base64: readBounded(isStdin ? 0 : path).toString("base64") };
    } catch (error) {
      if (errorCode(error) === "ENOENT") return [];
      throw new Refusal(`Cannot read ${path}: ${causeOf(error)}`);
    }
  });
  return { files, words, uploads };
}

const MAX_FILE_BYTES = 32 * 2 ** 20;

/** Reads a file or stdin up to a limit, because a pipe or a device does not say how long it is and may have no end. */
function readBounded(source: string | 0): Buffer {
  const fd = source === 0 ? 0 : openSync(source, "r");
  const bytes = Buffer.allocUnsafe(MAX_FILE_BYTES + 1);
  try {
    for (let size = 0; size <= MAX_FILE_BYTES; ) {
      const count = readSync(fd, bytes, size, bytes.length - size, null);
      if (count === 0) return bytes.subarray(0, size);
      size += count;
    }
    throw new Refusal(`it is larger than ${MAX_FILE_BYTES / 2 ** 20} MiB`);
  } finally {
    if (fd !== 0) closeSync(fd);
  }
}

/** Packs the values of a flag that takes either `key=value` or a file. */
export function mixedInput(values: readonly string[]): WireConfig {
  return configInput(
    values.filter((each) => !each.includes("=")),
    values.filter((each) => each.includes("=")),
  );
}

/** Decides whether a command such as `config` is to change values, or to show one key or all of them. */
export function getOrSet(
  words: string[],
  files: string[],
  reset: string[],
): { config: WireConfig } | { key: string | undefined } {
  const [key, ...otherKeys] = words.filter((word) => !word.includes("="));
  if (files.length > 0 || reset.length > 0 || words.some((word) => word.includes("="))) {
    if (key === undefined) return { config: configInput(files, words) };
    throw new UsageError(`cannot show ${quote(key)} and set options at once; write ${key}=VALUE to set it`);
  }
  if (otherKeys.length > 0) throw new UsageError("give one key to show, or none for all");
  return { key };
}
