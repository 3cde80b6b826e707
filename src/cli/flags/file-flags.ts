/**
 * This file resolves the paths and programs that a command names, because the daemon has neither the command's
 * directory nor its environment.
 */

import { resolve } from "node:path";
import { InvalidArgumentError } from "commander";
import type { Params } from "../../api/requests/table.ts";
import { findProgram } from "../../base/process/find-program.ts";
import { isCharmName } from "../../charm/input/placements.ts";
import { indexSettingsIn } from "../../charm/python/index-settings.ts";

/** Gives a charm's absolute path, or else its name. */
export function charmArgument(text: string): string {
  return isCharmName(text) ? text : resolve(text);
}

export function pythonChoice(): NonNullable<Params<"deploy">["python"]> {
  const { CHARMER_PYTHON, PYTHONPATH = "" } = process.env;
  const chosen = CHARMER_PYTHON ? (onPath(CHARMER_PYTHON) ?? resolve(CHARMER_PYTHON)) : undefined;
  return {
    chosen,
    onPath: onPath("python3"),
    installer: { uv: onPath("uv"), settings: indexSettingsIn(process.env) },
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
