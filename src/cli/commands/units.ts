import type { Command } from "commander";
import { isContainerPlace } from "../../charm/places.ts";
import { UsageError } from "../../values/refusal.ts";
import { quote } from "../../values/text.ts";
import { thisCaller, withDaemon } from "../connection.ts";
import { define, ignoring, positiveNumber } from "../definition.ts";
import { printable, tell } from "../terminal.ts";
import type { WaitFlags } from "../waiting.ts";
import { busyText, change, withWaitFlags } from "../waiting.ts";

export function addUnitCommands(program: Command): void {
  withWaitFlags(
    define(program, "stop-unit", "Run units' stop hook, and hold back their other hooks", [
      "stop-unit kv/0 --wait",
    ]),
  )
    .argument("<unit...>")
    .action((units: string[], flags: WaitFlags) =>
      change(flags, async (client) => {
        const { unchanged } = await client.call("stopUnits", { units });
        for (const unit of unchanged) tell(`${unit} has been told to stop already`);
      }),
    );

  withWaitFlags(
    define(
      program,
      "start-unit",
      "Start stopped units again, or let them go on without the reboot that they asked for",
      ["start-unit kv/0 --wait"],
    ),
  )
    .argument("<unit...>")
    .action((units: string[], flags: WaitFlags) =>
      change(flags, async (client) => {
        const { unchanged } = await client.call("startUnits", { units });
        for (const unit of unchanged) tell(`${unit} was not stopped`);
      }),
    );

  withWaitFlags(define(program, "elect", "Make a unit the leader of its application", ["elect kv/1 --wait"]))
    .argument("<unit>")
    .action((unit: string, flags: WaitFlags) =>
      change(flags, async (client) => {
        const { former } = await client.call("elect", { unit, caller: thisCaller() }, (busy) =>
          tell(printable(`waiting for ${busyText([busy])}`)),
        );
        tell(former === unit ? `${unit} is the leader already` : `${unit} has taken over from ${former}`);
      }),
    );

  ignoring(
    define(program, "add-machine", "Add local machines, which stay until they are removed", [
      "add-machine -n 2",
    ]),
    "--base <base>",
    "--constraints <constraints>",
    "--disks <disks>",
  )
    .argument("[container]", "such as lxd:0, which is a local machine too")
    .option("-n <count>", "how many", positiveNumber, 1)
    .action(async (place: string | undefined, { n: count }: { n: number }) => {
      if (place !== undefined && !isContainerPlace(place))
        throw new UsageError(`charmer cannot make a machine at ${quote(place)}`);
      const { machines } = await withDaemon((client) => client.call("addMachines", { count }));
      for (const id of machines) tell(`created machine ${id}`);
    });
}
