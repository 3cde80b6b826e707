/** This file defines `stop-unit`, `start-unit` and `elect`. */

import type { Command } from "commander";
import { thisCaller } from "../../connection/connect.ts";
import { busyText } from "../../connection/notices.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel, HOOK_WAIT_MS, whileHooksRun, withWaitFlags } from "../../connection/waiting.ts";
import { defineCommand } from "../../flags/define-command.ts";
import { printable } from "../../output/printable.ts";
import { printInfo } from "../../output/terminal.ts";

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
}
