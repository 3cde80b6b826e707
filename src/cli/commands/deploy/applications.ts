/** This file defines `deploy`, `refresh`, `attach-resource` and `add-unit`. */

import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Command } from "commander";
import { Option } from "commander";
import type { Client } from "../../../api/client.ts";
import type { Params } from "../../../api/requests/table.ts";
import { UsageError } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import type { StorageDirective } from "../../../charm/input/storage-directives.ts";
import type { DialectName } from "../../../values/dialect.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel, withWaitFlags } from "../../connection/waiting.ts";
import { mixedInput } from "../../flags/config-input.ts";
import {
  commaList,
  defineCommand,
  ignoreFlags,
  positiveNumber,
  repeated,
} from "../../flags/define-command.ts";
import { charmPath, pythonChoice, resourceFlag } from "../../flags/file-flags.ts";
import type { MachineFlags } from "../../flags/machine-flags.ts";
import { machineWishIn, withMachineFlags } from "../../flags/machine-flags.ts";
import { storageOption } from "../../flags/storage-flags.ts";
import { print, printable, printInfo, warn } from "../../output/terminal.ts";
import { refreshOnSave } from "./refresh-watch.ts";

interface PlacementFlags extends WaitFlags {
  readonly numUnits: number;
  readonly to?: string[];
  readonly storage?: StorageDirective[];
  readonly attachStorage?: string[];
}

interface CharmFlags {
  readonly config?: string[];
  readonly charmFormat?: DialectName;
  readonly resource?: Params<"deploy">["resources"];
  readonly trust?: boolean;
  readonly force?: boolean;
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
  "storage",
  "attachStorage",
  "charmFormat",
];

interface RefreshFlags extends CharmFlags, WaitFlags {
  readonly path?: string;
  readonly switch?: string;
  readonly storage?: StorageDirective[];
  readonly forceUnits?: boolean;
  readonly forceBase?: boolean;
  readonly watch?: boolean;
}

function withPlacementFlags(command: Command): Command {
  command
    .option("-n, --num-units <count>", "how many units", positiveNumber, 1)
    .option("--to <machines>", "where to put them, such as 0 or 0,3,new; new machines by default", commaList)
    .option("--attach-storage <ids>", "give the one new unit storage that was detached", commaList);
  return withWaitFlags(command);
}

function withCharmFlags(command: Command): Command {
  // Juju's flags for choosing a release or a space are ignored, since charms are local and a machine has one network.
  return ignoreFlags(command, "--channel <channel>", "--revision <number>", "--bind <spaces>")
    .option("--force", "allow a base that the charm does not list")
    .option("--resource <name=path>", "attach a file", resourceFlag)
    .option("--trust", "let it call credential-get")
    .option("--config <key=value|file>", "set an option, or those in a YAML file", repeated)
    .addOption(
      new Option("--charm-format <format>", "override the charm's own format").choices(["1", "2", "modern"]),
    );
}

export function addApplicationCommands(program: Command): void {
  const deployCommand = defineCommand(
    program,
    "deploy",
    "Deploy a charm as a new application, or a bundle of them",
    [
      "deploy ./charms/kv --wait",
      "deploy ./charms/web site -n 3 --config title=Hello",
      "deploy ./charms/bundle.yaml --dry-run",
    ],
  );
  withMachineFlags(withCharmFlags(withPlacementFlags(deployCommand)))
    .argument("<path>", "a charm's directory, a .charm file or a bundle's YAML file")
    .option("--overlay <path>", "lay another file over the bundle", repeated)
    .option("--map-machines <existing|id=id>", "use the model's machines for the bundle's", commaList)
    .option("--dry-run", "only say what the bundle would change")
    .argument("[application]", "its name in the model; the charm's name by default")
    .addOption(storageOption("how many directories each unit gets, or the device for block storage"))
    .action(deploy);

  const refreshCommand = defineCommand(program, "refresh", "Upgrade an application to a changed charm", [
    "refresh kv --path ./charms/kv --wait",
    "refresh picky --path ./charms/picky --force-units",
  ]);
  ignoreFlags(withWaitFlags(withCharmFlags(refreshCommand)), "--base <base>", "--series <series>")
    .option("--force-base", "allow a charm that no longer lists the application's base")
    .addOption(new Option("--force-series").implies({ forceBase: true }).hideHelp())
    .alias("upgrade-charm")
    .argument("<application>")
    .option("--path <path>", "the charm's directory or .charm file")
    .addOption(new Option("--switch <path>").conflicts("path").hideHelp())
    .option("--force-units", "replace the files of units in error too, without waiting")
    .addOption(
      new Option("--watch", "do it again on each save, and retry failed hooks").implies({ forceUnits: true }),
    )
    .addOption(storageOption("how many directories each unit gets of storage that is new"))
    .action(refresh);

  withWaitFlags(
    defineCommand(program, "attach-resource", "Give an application a file, and run its upgrade-charm hook", [
      "attach-resource site theme=./theme.tar",
    ]),
  )
    .argument("<application>")
    .argument("<name=path...>", "a resource that the charm declares, and its content", resourceFlag)
    .action((application: string, resources: CharmFlags["resource"], flags: WaitFlags) =>
      changeModel(flags, (client) => client.call("attachResources", { application, resources })),
    );

  withPlacementFlags(defineCommand(program, "add-unit", "Add units to an application", ["add-unit web -n 2"]))
    .argument("<application>")
    .addOption(storageOption("the device for the one new unit's block storage"))
    .action((application: string, flags: PlacementFlags) =>
      changeModel(flags, async (client) => {
        const { units } = await client.call("addUnits", { application, ...placement(flags) });
        printInfo(`added ${units.length > 3 ? `${units[0]} to ${units.at(-1)}` : units.join(", ")}`);
      }),
    );
}

function placement({
  numUnits,
  to = [],
  storage = [],
  attachStorage = [],
}: PlacementFlags): Omit<Params<"addUnits">, "application"> {
  return { count: numUnits, to, storage, attachStorage };
}

function charmParams(
  path: string,
  { config = [], charmFormat: format, resource: resources, trust, force }: CharmFlags,
): Params<"deploy"> {
  return { path, format, python: pythonChoice(), config: mixedInput(config), resources, trust, force };
}

/**
 * Gives the bundle file that `path` means, if any. A bundle is a YAML file, or a directory that has a bundle.yaml and
 * is not a charm.
 */
function bundleAt(path: string): string | undefined {
  if (/\.ya?ml$/.test(path)) return path;
  return existsSync(join(path, "bundle.yaml")) && !existsSync(join(path, "metadata.yaml"))
    ? join(path, "bundle.yaml")
    : undefined;
}

function deploy(
  name: string,
  application: string | undefined,
  flags: DeployFlags,
  command: Command,
): Promise<void> {
  const path = charmPath(name);
  const bundle = bundleAt(path);
  const forbidden = bundle ? NOT_FOR_BUNDLES : ONLY_FOR_BUNDLES;
  const misplaced = command.options.find(
    (option) =>
      forbidden.includes(option.attributeName()) &&
      command.getOptionValueSource(option.attributeName()) === "cli",
  );
  if (misplaced) throw new UsageError(`${misplaced.long} is ${bundle ? "not" : "only"} for bundles`);
  if (bundle && application !== undefined) throw new UsageError("a bundle names its own applications");
  return bundle
    ? deployBundle(bundle, flags)
    : deployCharm(
        { application, ...charmParams(path, flags), ...placement(flags), ...machineWishIn(flags) },
        flags,
      );
}

function deployBundle(path: string, flags: DeployFlags): Promise<void> {
  const { overlay = [], mapMachines, trust, force, dryRun } = flags;
  const paths = [path, ...overlay.map((each) => resolve(each))];
  return changeModel(flags, async (client) => {
    const { steps } = await client.call("deployBundle", {
      paths,
      python: pythonChoice(),
      mapMachines,
      trust,
      force,
      dryRun,
    });
    if (steps.length === 0) return printInfo("No changes to apply.");
    print(
      [
        dryRun ? "Changes to deploy bundle:" : "Executing changes:",
        ...steps.map((step) => `- ${printable(step)}`),
      ].join("\n"),
    );
    if (!dryRun) printInfo("Deploy of bundle completed.");
  });
}

function deployCharm(params: Params<"deploy">, flags: WaitFlags): Promise<void> {
  return changeModel(flags, async (client) => {
    const { application, charm, warnings } = await client.call("deploy", params);
    const source = `local charm ${quote(charm.name)}, revision ${charm.revision}`;
    printInfo(`Deploying ${quote(application)} from ${source} (format ${charm.format})`);
    for (const warning of warnings) warn(warning);
  });
}

function refresh(application: string, flags: RefreshFlags): Promise<void> {
  const path = flags.path ? resolve(flags.path) : flags.switch && charmPath(flags.switch);
  if (!path) throw new UsageError("a local charm is refreshed from its files; give: --path PATH");
  const params = {
    ...charmParams(path, flags),
    application,
    storage: flags.storage ?? [],
    forceUnits: flags.forceUnits === true,
    force: flags.force || flags.forceBase,
  };
  const send = async (client: Client): Promise<void> => {
    const { charm, dropped, waiting } = await client.call("refresh", params);
    printInfo(
      `Added local charm ${quote(charm.name)}, revision ${charm.revision}, to the model (format ${charm.format})`,
    );
    for (const option of dropped)
      warn(`the value of ${quote(option)} is dropped: the new charm has no such option, or not of that type`);
    for (const unit of waiting)
      warn(
        `${unit} is in error, so its upgrade waits until it is resolved; --force-units replaces its files now`,
      );
  };
  return flags.watch
    ? refreshOnSave({ application, path, timeout: flags.timeout, upload: send })
    : changeModel(flags, send);
}
