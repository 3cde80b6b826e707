/** This file defines `deploy`, `refresh`, `attach-resource` and `add-unit`. */

import type { Command } from "commander";
import { Option } from "commander";
import type { Params } from "../../../api/requests/table.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel, withWaitFlags } from "../../connection/waiting.ts";
import {
  commaList,
  defineCommand,
  ignoreFlags,
  positiveNumber,
  repeated,
  wholeNumber,
} from "../../flags/define-command.ts";
import { resourceFlag } from "../../flags/file-flags.ts";
import { withMachineFlags } from "../../flags/machine-flags.ts";
import { storageOption } from "../../flags/storage-flags.ts";
import { printInfo } from "../../output/terminal.ts";
import type { PlacementFlags } from "./deploy.ts";
import { deploy, placement } from "./deploy.ts";
import { refresh } from "./refresh.ts";

function withPlacementFlags(command: Command): Command {
  command
    .option("-n, --num-units <count>", "how many units", positiveNumber, 1)
    .option("--to <machines>", "where to put them, such as 0 or 0,3,new; new machines by default", commaList)
    .option("--attach-storage <ids>", "give the one new unit storage that was detached", commaList);
  return withWaitFlags(command);
}

/** As in Juju, -1 means no revision in particular. */
function revisionNumber(text: string): number | undefined {
  return text === "-1" ? undefined : wholeNumber(text);
}

function withCharmFlags(command: Command): Command {
  // Juju's flag for choosing a space is ignored, since a machine has one network.
  return ignoreFlags(command, "--bind <spaces>")
    .option("--channel <channel>", "the channel on Charmhub, such as edge or 14/stable")
    .option("--revision <number>", "that very revision on Charmhub", revisionNumber)
    .addOption(new Option("--repository <folder>").hideHelp())
    .option("--force", "allow a base that the charm does not list, and a downloaded charm on a local machine")
    .option("--resource <name=path|revision>", "attach a file, or a revision on Charmhub", repeated)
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
      "deploy ubuntu --channel edge",
    ],
  );
  withMachineFlags(withCharmFlags(withPlacementFlags(deployCommand)))
    .argument("<charm>", "a charm's directory, a .charm file, a bundle's YAML file, or a name on Charmhub")
    .option("--overlay <path>", "lay another file over the bundle", repeated)
    .option("--map-machines <existing|id=id>", "use the model's machines for the bundle's", commaList)
    .option("--dry-run", "only say what the bundle would change")
    .argument("[application]", "its name in the model; the charm's name by default")
    .addOption(storageOption("how many directories each unit gets, or the device for block storage"))
    .action(deploy);

  const refreshCommand = defineCommand(program, "refresh", "Upgrade an application to a changed charm", [
    "refresh kv --path ./charms/kv --wait",
    "refresh picky --path ./charms/picky --force-units",
    "refresh ubuntu --channel edge",
  ]);
  ignoreFlags(withWaitFlags(withCharmFlags(refreshCommand)), "--base <base>", "--series <series>")
    .option("--force-base", "allow a charm that no longer lists the application's base")
    .addOption(new Option("--force-series").implies({ forceBase: true }).hideHelp())
    .alias("upgrade-charm")
    .argument("<application>")
    .option("--path <path>", "the charm's directory or .charm file")
    .addOption(
      new Option("--switch <charm>", "change to another charm, by its name or its path").conflicts("path"),
    )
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
    .action((application: string, resources: Params<"attachResources">["resources"], flags: WaitFlags) =>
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
