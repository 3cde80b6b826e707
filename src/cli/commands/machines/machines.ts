/** This file defines `add-machine` and `retry-provisioning`. */

import type { Command } from "commander";
import type { Client } from "../../../api/client.ts";
import { UsageError } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import { isContainerPlacement } from "../../../charm/input/placements.ts";
import { withDaemon } from "../../connection/connect.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel, withWaitFlags } from "../../connection/waiting.ts";
import { defineCommand, ignoreFlags, positiveNumber } from "../../flags/define-command.ts";
import type { MachineFlags } from "../../flags/machine-flags.ts";
import { machineWishIn, withMachineFlags } from "../../flags/machine-flags.ts";
import { print, printInfo, warn } from "../../output/terminal.ts";
import { clockTime } from "../../output/times.ts";

interface AddMachineFlags extends MachineFlags, WaitFlags {
  readonly n: number;
  readonly remote?: boolean;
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

async function inviteHosts(client: Client, count: number): Promise<void> {
  for (let invited = 0; invited < count; invited++) {
    const { machine, ticket, expires } = await client.call("inviteHost", {});
    printInfo(`created machine ${machine}; run this on its host, once, before ${clockTime(expires)}:`);
    print(`charmer agent --join ${ticket}`);
  }
}
