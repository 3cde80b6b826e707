import { type Command, Option } from "commander";
import type { MachineWish } from "../../charm/input/placements.ts";
import { repeated } from "./define-command.ts";

export interface MachineFlags {
  readonly base?: string;
  readonly series?: string;
  readonly constraints?: string[];
}

/** Adds the flags that say what new containers are to be. A model of local machines ignores them. */
export function withMachineFlags(command: Command): Command {
  return command
    .option("--base <base>", "the operating system of its containers, such as ubuntu@24.04")
    .addOption(new Option("--series <series>").hideHelp())
    .option("--constraints <constraints>", "limits for its containers, such as 'mem=2G cores=2'", repeated);
}

export function machineWishIn({ base, series, constraints }: MachineFlags): MachineWish {
  return { base: base ?? series, constraints: constraints?.join(" ") };
}
