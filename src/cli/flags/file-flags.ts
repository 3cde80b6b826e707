/**
 * This file resolves the paths and programs that a command names, because the daemon has neither the command's
 * directory nor its environment.
 */

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { InvalidArgumentError } from "commander";
import type { Params } from "../../api/requests/table.ts";
import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { notLocalMessage } from "../../charm/input/placements.ts";
import { findProgram } from "../../machine/local/files.ts";

/** Gives the absolute path of a charm. A name that could be on Charmhub is refused, and is never taken for a path. */
export function charmPath(name: string): string {
  if (/^(?:ch|cs|local):/.test(name)) throw new Refusal(notLocalMessage(name));
  if (/[./]/.test(name)) return resolve(name);
  throw new Refusal(
    existsSync(name)
      ? `the charm name ${quote(name)} is ambiguous; for the one here, write: ./${name}`
      : notLocalMessage(name),
  );
}

export function pythonChoice(): NonNullable<Params<"deploy">["python"]> {
  const { CHARMER_PYTHON, PYTHONPATH = "" } = process.env;
  const chosen = CHARMER_PYTHON ? (onPath(CHARMER_PYTHON) ?? resolve(CHARMER_PYTHON)) : undefined;
  return {
    chosen,
    onPath: onPath("python3"),
    libraries: PYTHONPATH.split(":")
      .filter(Boolean)
      .map((path) => resolve(path)),
  };
}

function onPath(program: string): string | undefined {
  return program.includes("/") ? undefined : findProgram(program);
}

export function resourceFlag(
  text: string,
  earlier: readonly { name: string; path: string }[] = [],
): { name: string; path: string }[] {
  const [, name, path] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (name === undefined || path === undefined) throw new InvalidArgumentError("expected NAME=PATH");
  return [...earlier, { name, path: resolve(path) }];
}
