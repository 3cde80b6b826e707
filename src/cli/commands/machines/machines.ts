/** This file defines the commands that add machines, show them, and try again to make them. */

import type { Command } from "commander";
import type { Client } from "../../../api/client.ts";
import { UsageError } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import { isContainerPlacement } from "../../../charm/input/placements.ts";
import { hostBase } from "../../../machine/local/host-base.ts";
import { notFound } from "../../../model/core/find.ts";
import { withDaemon } from "../../connection/connect.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel, withWaitFlags } from "../../connection/waiting.ts";
import {
  defineCommand,
  formatOption,
  ignoreFlags,
  isDataFormat,
  positiveNumber,
} from "../../flags/define-command.ts";
import type { MachineFlags } from "../../flags/machine-flags.ts";
import { machineWishIn, withMachineFlags } from "../../flags/machine-flags.ts";
import { objectFrom, printData } from "../../output/data.ts";
import { machineFields } from "../../output/status-document.ts";
import { machineTable } from "../../output/status-table.ts";
import { print, printInfo, warn } from "../../output/terminal.ts";
import { clockTime } from "../../output/times.ts";

interface AddMachineFlags extends MachineFlags, WaitFlags {
  readonly n: number;
  readonly remote?: boolean;
}

interface ShowFlags {
  readonly utc?: boolean;
  readonly format: string;
}

export function addMachineCommands(program: Command): void {
  const addCommand = defineCommand(
    program,
    "add-machine",
    "Add machines, which stay until they are removed",
    ["add-machine -n 2", "add-machine --base debian@12 --constraints mem=2G --wait", "add-machine --remote"],
  );
  ignoreFlags(withWaitFlags(withMachineFlags(addCommand)), "--disks <disks>")
    .argument("[container]", "such as lxd:0, which is a new machine like any other")
    .option("-n <count>", "how many", positiveNumber, 1)
    .option("--remote", "another host: print the command by which it joins")
    .action(async (place: string | undefined, flags: AddMachineFlags) => {
      if (place !== undefined && !isContainerPlacement(place))
        throw new UsageError(`charmer cannot make a machine at ${quote(place)}`);
      if (flags.remote) return withDaemon((client) => inviteHosts(client, flags.n));
      return changeModel(flags, async (client) => {
        const { machines, warnings } = await client.call("addMachines", {
          count: flags.n,
          ...machineWishIn(flags),
        });
        for (const id of machines) printInfo(`created machine ${id}`);
        for (const warning of warnings) warn(warning);
      });
    });

  defineCommand(program, "machines", "List the machines", ["machines"])
    .alias("list-machines")
    .option("--utc", "show times in UTC")
    .addOption(formatOption("tabular"))
    .action((flags: ShowFlags) => showMachines([], flags));

  defineCommand(program, "show-machine", "Show machines in full", ["show-machine 0"])
    .argument("[machine...]", "all by default")
    .option("--utc", "show times in UTC")
    .addOption(formatOption("yaml").choices(["yaml", "json", "tabular"]))
    .action(showMachines);

  withWaitFlags(
    defineCommand(
      program,
      "retry-provisioning",
      "Try again to make or start the containers of machines that are down",
      ["retry-provisioning 0 --wait"],
    ),
  )
    .argument("[machine...]")
    .option("--all", "every machine that is down")
    .action((machines: string[], flags: WaitFlags & { all?: boolean }) => {
      if (machines.length > 0 === Boolean(flags.all))
        throw new UsageError("name the machines, or give --all");
      return changeModel(flags, async (client) => {
        const { retried, remade } = await client.call("retryProvisioning", {
          machines: flags.all ? "all" : machines,
        });
        for (const id of retried)
          printInfo(
            remade.includes(id)
              ? `machine ${id} gets a new container, and its units are installed again`
              : `trying machine ${id} again`,
          );
      });
    });
}

async function showMachines(ids: readonly string[], { utc = false, format }: ShowFlags): Promise<void> {
  const { model, machines: all } = await withDaemon((client) => client.call("status", {}));
  const named = ids.map(
    (id) =>
      all.find((each) => each.id === id) ??
      notFound(
        "machine",
        id,
        all.map((each) => each.id),
      ),
  );
  const machines = ids.length > 0 ? named : all;
  if (!isDataFormat(format)) return print(machineTable(machines));
  const base = hostBase();
  return printData(
    {
      model,
      machines: objectFrom(machines, (each) => [each.id, machineFields(each, model, base, utc)]) ?? {},
    },
    format,
  );
}

async function inviteHosts(client: Client, count: number): Promise<void> {
  for (let invited = 0; invited < count; invited++) {
    const { machine, ticket, expires } = await client.call("inviteHost", {});
    printInfo(`created machine ${machine}; run this on its host, once, before ${clockTime(expires)}:`);
    print(`charmer agent --join ${ticket}`);
  }
}
