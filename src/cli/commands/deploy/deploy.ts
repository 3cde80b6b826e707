/** This file carries out `deploy`, for a charm and for a bundle. */

import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Command } from "commander";
import type { Client } from "../../../api/client.ts";
import type { Params } from "../../../api/requests/table.ts";
import { UsageError } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import { isCharmName } from "../../../charm/input/placements.ts";
import type { StorageDirective } from "../../../charm/input/storage-directives.ts";
import type { Found } from "../../../charmhub/finder.ts";
import type { Finding } from "../../connection/finding.ts";
import { charmhubSettings, whileFinding } from "../../connection/finding.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel } from "../../connection/waiting.ts";
import { charmArgument, pythonChoice } from "../../flags/file-flags.ts";
import type { MachineFlags } from "../../flags/machine-flags.ts";
import { machineWishIn } from "../../flags/machine-flags.ts";
import { printable } from "../../output/printable.ts";
import { print, printInfo, warn } from "../../output/terminal.ts";
import type { CharmFlags } from "./charm-flags.ts";
import { charmParams, charmText, refuseAmbiguity, wantedBy } from "./charm-flags.ts";

export interface PlacementFlags extends WaitFlags {
  readonly numUnits: number;
  readonly to?: string[];
  readonly storage?: StorageDirective[];
  readonly attachStorage?: string[];
}

interface DeployFlags extends PlacementFlags, CharmFlags, MachineFlags {
  readonly overlay?: string[];
  readonly mapMachines?: string[];
  readonly dryRun?: boolean;
}

const ONLY_FOR_BUNDLES = ["overlay", "mapMachines", "dryRun"];
const NOT_FOR_BUNDLES = [
  "numUnits",
  "to",
  "config",
  "constraints",
  "base",
  "resource",
  "bind",
  "attachStorage",
  "charmFormat",
];

export function placement({
  numUnits,
  to = [],
  storage = [],
  attachStorage = [],
}: PlacementFlags): Omit<Params<"addUnits">, "application"> {
  return { count: numUnits, to, storage, attachStorage };
}

export function deploy(
  given: string,
  application: string | undefined,
  flags: DeployFlags,
  command: Command,
): Promise<void> {
  const charm = charmArgument(given);
  const requireFlagsFor = (kind: Found["kind"]): void => {
    const forbidden = kind === "bundle" ? NOT_FOR_BUNDLES : ONLY_FOR_BUNDLES;
    const misplaced = command.options.find(
      (option) =>
        forbidden.includes(option.attributeName()) &&
        command.getOptionValueSource(option.attributeName()) === "cli",
    );
    if (misplaced)
      throw new UsageError(`${misplaced.long} is ${kind === "bundle" ? "not" : "only"} for bundles`);
    if (kind === "bundle" && application !== undefined)
      throw new UsageError("a bundle names its own applications");
  };
  const bundle = bundleAt(charm);
  if (!isCharmName(charm)) requireFlagsFor(bundle ? "bundle" : "charm");
  const wish = machineWishIn(flags);
  const wanted = wantedBy(charm, flags, wish.base);

  return changeModel(flags, async (client) => {
    const report = await whileFinding(
      () => charmhubSettings(client),
      async (finding) => {
        refuseAmbiguity(charm, finding);
        const found: Found = bundle ? { kind: "bundle", path: bundle } : await finding.find(wanted);
        requireFlagsFor(found.kind);
        if (found.kind === "bundle") return deployBundle(client, found.path, flags, finding);
        const params = { application, ...charmParams(charm, found, flags), ...placement(flags), ...wish };
        return deployCharm(
          client,
          { ...params, base: wish.base ?? (params.to?.length ? undefined : found.base) },
          finding,
        );
      },
    );
    report();
  });
}

/** Gives the bundle file that a path means, if any: a YAML file, or the bundle.yaml of a directory that is not a charm. */
export function bundleAt(path: string): string | undefined {
  if (/\.ya?ml$/i.test(path)) return path;
  const isBundle =
    !isCharmName(path) && existsSync(join(path, "bundle.yaml")) && !existsSync(join(path, "metadata.yaml"));
  return isBundle ? join(path, "bundle.yaml") : undefined;
}

/** This and the next give the function that says what was done, which must wait until no more progress is shown. */
async function deployBundle(
  client: Client,
  path: string,
  flags: DeployFlags,
  { finder, onProgress }: Finding,
): Promise<() => void> {
  const { overlay = [], storage, mapMachines, trust, force, dryRun } = flags;
  const paths = [path, ...overlay.map((each) => resolve(each))];
  const params = {
    paths,
    located: await finder().findAll(paths),
    python: pythonChoice(),
    mapMachines,
    storage,
    trust,
    force,
    dryRun,
  };
  const { steps, warnings } = await client.call("deployBundle", params, onProgress);
  return () => {
    for (const warning of warnings) warn(warning);
    if (steps.length === 0) return printInfo("No changes to apply.");
    print(
      [
        dryRun ? "Changes to deploy bundle:" : "Executing changes:",
        ...steps.map((step) => `- ${printable(step)}`),
      ].join("\n"),
    );
    if (!dryRun) printInfo("Deploy of bundle completed.");
  };
}

async function deployCharm(
  client: Client,
  params: Params<"deploy">,
  { onProgress }: Finding,
): Promise<() => void> {
  const { application, charm, warnings } = await client.call("deploy", params, onProgress);
  return () => {
    printInfo(
      `Deploying ${quote(application)} from ${charmText(charm, params.origin)} (format ${charm.format})`,
    );
    for (const warning of warnings) warn(warning);
  };
}
