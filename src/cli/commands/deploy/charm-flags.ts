/** This file turns the flags that `deploy` and `refresh` share into what is looked for, and into their requests. */

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { CharmReport } from "../../../api/reports.ts";
import type { Params } from "../../../api/requests/table.ts";
import { Refusal, UsageError } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import type { FoundCharm, Wanted } from "../../../charmhub/finder.ts";
import type { Origin } from "../../../model/core/records.ts";
import type { DialectName } from "../../../values/dialect.ts";
import type { Finding } from "../../connection/finding.ts";
import { mixedInput } from "../../flags/config-input.ts";
import { pythonChoice } from "../../flags/file-flags.ts";
import { printable } from "../../output/printable.ts";

export interface CharmFlags {
  readonly config?: string[];
  readonly charmFormat?: DialectName;
  readonly resource?: string[];
  readonly channel?: string;
  readonly revision?: number | string;
  readonly repository?: string;
  readonly trust?: boolean;
  readonly force?: boolean;
}

export function wantedBy(charm: string, flags: CharmFlags, base: string | undefined): Wanted {
  const { channel, revision, repository } = flags;
  if (repository) process.env.JUJU_REPOSITORY = repository;
  const { files, revisions } = resourcesIn(flags, charm);
  const givenResources = files.map(({ name }) => name);
  return {
    charm,
    base,
    channel,
    revision: typeof revision === "number" ? revision : undefined,
    givenResources,
    resourceRevisions: revisions,
  };
}

export function charmParams(
  charm: string,
  { path, origin, libs, resources }: FoundCharm,
  flags: CharmFlags,
): Params<"deploy"> {
  const { config = [], charmFormat: format, trust, force } = flags;
  const all = [...resourcesIn(flags, charm).files, ...resources];
  return {
    path,
    origin,
    libs,
    resources: all,
    format,
    python: pythonChoice(),
    config: mixedInput(config),
    trust,
    force,
  };
}

/** A bare name never means the directory of that name, but neither is Charmhub asked for what was surely meant as one. */
export function refuseAmbiguity(charm: string, { finder }: Finding): void {
  if (/^[^:/]+$/.test(charm) && existsSync(charm) && !finder().hasLocally(charm))
    throw new Refusal(
      `the charm name ${quote(charm)} is ambiguous; for the one here, write: ./${charm}, or for Charmhub's: ch:${charm}`,
    );
}

/** A number is a revision on Charmhub, unless the charm is given by its path. */
function resourcesIn(
  { resource = [] }: CharmFlags,
  charm: string,
): { files: { name: string; path: string }[]; revisions: { name: string; revision: number }[] } {
  const pairs = resource.map((text) => {
    const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (name === undefined || value === undefined)
      throw new UsageError(`invalid resource ${quote(text)}: expected NAME=PATH`);
    return { name, value, isRevision: /^\d{1,9}$/.test(value) && !charm.startsWith("/") };
  });
  return {
    files: pairs.flatMap(({ name, value, isRevision }) => (isRevision ? [] : { name, path: resolve(value) })),
    revisions: pairs.flatMap(({ name, value, isRevision }) =>
      isRevision ? { name, revision: Number(value) } : [],
    ),
  };
}

export function charmText({ name, revision }: CharmReport, origin: Origin | undefined): string {
  if (!origin) return `local charm ${quote(name)}, revision ${revision}`;
  return `charm-hub charm ${quote(origin.name)}, revision ${revision} in channel ${printable(origin.channel)}`;
}
