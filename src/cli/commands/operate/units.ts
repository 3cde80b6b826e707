/** This file defines `stop-unit`, `start-unit`, `elect` and `add-machine`. */

import type { Command } from "commander";
import type { Client } from "../../../api/client.ts";
import { UsageError } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import { isContainerPlacement } from "../../../charm/input/placements.ts";
import { thisCaller, withDaemon } from "../../connection/connect.ts";
import { busyText } from "../../connection/notices.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel, HOOK_WAIT_MS, whileHooksRun, withWaitFlags } from "../../connection/waiting.ts";
import { defineCommand, ignoreFlags, positiveNumber } from "../../flags/define-command.ts";
import { print, printable, printInfo } from "../../output/terminal.ts";
import { clockTime } from "../../output/times.ts";

export function addUnitCommands(program: Command): void {
  withWaitFlags(
    defineCommand(program, "stop-unit", "Run units' stop hook, and hold back their other hooks", [
      "stop-unit kv/0 --wait",
    ]),
  )
    .argument("<unit...>")
    .action((units: string[], flags: WaitFlags) =>
      changeModel(flags, async (client) => {
        const { unchanged } = await client.call("stopUnits", { units });
        for (const unit of unchanged) printInfo(`${unit} has been told to stop already`);
      }),
    );

  withWaitFlags(
    defineCommand(
      program,
      "start-unit",
      "Start stopped units again, or let them go on without the reboot that they asked for",
      ["start-unit kv/0 --wait"],
    ),
  )
    .argument("<unit...>")
    .action((units: string[], flags: WaitFlags) =>
      changeModel(flags, async (client) => {
        const { unchanged } = await client.call("startUnits", { units });
        for (const unit of unchanged) printInfo(`${unit} was not stopped`);
      }),
    );

  withWaitFlags(
    defineCommand(program, "elect", "Make a unit the leader of its application", ["elect kv/1 --wait"]),
  )
    .argument("<unit>")
    .action((unit: string, flags: WaitFlags, command: Command) =>
      changeModel(flags, async (client) => {
        const timeoutMs = command.getOptionValueSource("timeout") === "cli" ? flags.timeout : HOOK_WAIT_MS;
        const call = client.call("elect", { unit, caller: thisCaller() }, (busy) =>
          printInfo(printable(`waiting for ${busyText([busy])}`)),
        );
        const { former } = await whileHooksRun(
          client,
          timeoutMs,
          `${unit} takes over when the leader's hook ends`,
          call,
        );
        printInfo(
          former === unit ? `${unit} is the leader already` : `${unit} has taken over from ${former}`,
        );
      }),
    );

  ignoreFlags(
    defineCommand(program, "add-machine", "Add machines, which stay until they are removed", [
      "add-machine -n 2",
      "add-machine --remote",
    ]),
    "--base <base>",
    "--constraints <constraints>",
    "--disks <disks>",
  )
    .argument("[container]", "such as lxd:0, which is a local machine too")
    .option("-n <count>", "how many", positiveNumber, 1)
    .option("--remote", "another host: print the command by which it joins")
    .action(async (place: string | undefined, { n: count, remote }: { n: number; remote?: boolean }) => {
      if (place !== undefined && !isContainerPlacement(place))
        throw new UsageError(`charmer cannot make a machine at ${quote(place)}`);
      if (remote) return withDaemon((client) => inviteHosts(client, count));
      const { machines } = await withDaemon((client) => client.call("addMachines", { count }));
      for (const id of machines) printInfo(`created machine ${id}`);
    });
}

async function inviteHosts(client: Client, count: number): Promise<void> {
  for (let invited = 0; invited < count; invited++) {
    const { machine, ticket, expires } = await client.call("inviteHost", {});
    printInfo(`created machine ${machine}; run this on its host, once, before ${clockTime(expires)}:`);
    print(`charmer agent --join ${ticket}`);
  }
}
