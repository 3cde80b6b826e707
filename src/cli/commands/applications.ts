import { resolve } from "node:path";
import type { Command } from "commander";
import { Option } from "commander";
import type { Params, StorageDirective } from "../../api/requests.ts";
import type { DialectName } from "../../values/dialect.ts";
import { quote } from "../../values/text.ts";
import { mixedInput } from "../config-input.ts";
import { commaList, define, positiveNumber, repeated } from "../definition.ts";
import { storageOption } from "../storage-flags.ts";
import { tell, warn } from "../terminal.ts";
import type { WaitFlags } from "../waiting.ts";
import { change, withWaitFlags } from "../waiting.ts";

interface PlacementFlags extends WaitFlags {
  readonly numUnits: number;
  readonly to?: string[];
  readonly storage?: StorageDirective[];
  readonly attachStorage?: string[];
}

interface CharmFlags {
  readonly config?: string[];
  readonly charmFormat?: DialectName;
}

interface RefreshFlags extends CharmFlags, WaitFlags {
  readonly path: string;
  readonly storage?: StorageDirective[];
  readonly forceUnits?: boolean;
}

function withPlacementFlags(command: Command): Command {
  command
    .option("-n, --num-units <count>", "how many units", positiveNumber, 1)
    .option(
      "--to <machines>",
      "where to put them, such as 0 (this host) or 0,3,new; new machines by default",
      commaList,
    )
    .option("--attach-storage <ids>", "give the one new unit storage that was detached", commaList);
  return withWaitFlags(command);
}

function withCharmFlags(command: Command): Command {
  return command
    .option("--config <key=value|file>", "set an option, or those in a YAML file", repeated)
    .addOption(
      new Option("--charm-format <format>", "override the charm's own format").choices(["1", "2", "modern"]),
    );
}

export function addApplicationCommands(program: Command): void {
  const deployCommand = define(program, "deploy", "Deploy a charm as a new application", [
    "deploy ./charms/kv --wait",
    "deploy ./charms/web site -n 3 --config title=Hello",
  ]);
  withCharmFlags(withPlacementFlags(deployCommand))
    .argument("<path>", "the charm's directory")
    .argument("[application]", "its name in the model; the charm's name by default")
    .addOption(storageOption("how many directories each unit gets, or the device for block storage"))
    .action(deploy);

  const refreshCommand = define(program, "refresh", "Upgrade an application to a changed charm", [
    "refresh kv --path ./charms/kv --wait",
    "refresh picky --path ./charms/picky --force-units",
  ]);
  withWaitFlags(withCharmFlags(refreshCommand))
    .alias("upgrade-charm")
    .argument("<application>")
    .requiredOption("--path <path>", "the charm's directory")
    .option("--force-units", "replace the files of units in error too, without waiting")
    .addOption(storageOption("how many directories each unit gets of storage that is new"))
    .action(refresh);

  withPlacementFlags(define(program, "add-unit", "Add units to an application", ["add-unit web -n 2"]))
    .argument("<application>")
    .addOption(storageOption("the device for the one new unit's block storage"))
    .action((application: string, flags: PlacementFlags) =>
      change(flags, async (client) => {
        const { units } = await client.call("addUnits", { application, ...placement(flags) });
        tell(`added ${units.length > 3 ? `${units[0]} to ${units.at(-1)}` : units.join(", ")}`);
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

function upload(
  path: string,
  { config = [], charmFormat }: CharmFlags,
): Pick<Params<"deploy">, "path" | "format" | "config"> {
  return { path: resolve(path), format: charmFormat, config: mixedInput(config) };
}

function deploy(path: string, name: string | undefined, flags: PlacementFlags & CharmFlags): Promise<void> {
  const params = { application: name, ...upload(path, flags), ...placement(flags) };
  return change(flags, async (client) => {
    const { application, charm } = await client.call("deploy", params);
    const source = `local charm ${quote(charm.name)}, revision ${charm.revision}`;
    tell(`Deploying ${quote(application)} from ${source} (format ${charm.format})`);
  });
}

function refresh(application: string, flags: RefreshFlags): Promise<void> {
  const params = {
    application,
    ...upload(flags.path, flags),
    storage: flags.storage ?? [],
    forceUnits: flags.forceUnits === true,
  };
  return change(flags, async (client) => {
    const { charm, dropped, waiting } = await client.call("refresh", params);
    tell(
      `Added local charm ${quote(charm.name)}, revision ${charm.revision}, to the model (format ${charm.format})`,
    );
    for (const option of dropped)
      warn(`the value of ${quote(option)} is dropped: the new charm has no such option, or not of that type`);
    for (const unit of waiting)
      warn(
        `${unit} is in error, so its upgrade waits until it is resolved; --force-units replaces its files now`,
      );
  });
}
