/** This file defines `relate`, `expose` and `unexpose`. */

import type { Command } from "commander";
import { Option } from "commander";
import { withDaemon } from "../../connection/connect.ts";
import { changeModel, type WaitFlags, withWaitFlags } from "../../connection/waiting.ts";
import { commaList, defineCommand } from "../../flags/define-command.ts";
import { printable } from "../../output/printable.ts";
import { printInfo, warn } from "../../output/terminal.ts";
import { NOT_ENFORCED } from "../cluster.ts";

interface ExposeFlags {
  readonly endpoints?: string[];
  readonly toCidrs?: string[];
}

export function addRelationCommands(program: Command): void {
  withWaitFlags(
    defineCommand(program, "relate", "Relate two applications", [
      "relate web kv",
      "relate web:store kv:data --wait",
      "relate web backend.kv",
    ]),
  )
    .aliases(["integrate", "add-relation"])
    .addOption(new Option("--via <cidrs>").hideHelp())
    .argument("<application[:endpoint]>")
    .argument("<other[:endpoint]>", "either may be the offer of another model, as MODEL.OFFER")
    .action((one: string, other: string, flags: WaitFlags) =>
      changeModel(flags, async (client) => {
        const { id, name, unreachable } = await client.call("relate", { endpoints: [one, other] });
        printInfo(`added relation ${id}: ${printable(name)}`);
        if (unreachable)
          warn(
            `${unreachable[0]} has only a loopback address, which ${unreachable[1]} on another host cannot reach; place units with --to`,
          );
      }),
    );

  defineCommand(program, "expose", "Mark an application's opened ports as reachable from outside the model", [
    "expose web",
    "expose web --to-cidrs 10.0.0.0/8",
  ])
    .argument("<application>")
    .option("--endpoints <names>", "only the ports of these endpoints", commaList)
    .option("--to-cidrs <cidrs>", "only from these networks", commaList)
    .action(async (application: string, { endpoints = [], toCidrs: cidrs = [] }: ExposeFlags) => {
      const { enforced, hasContainers } = await withDaemon((client) =>
        client.call("expose", { application, endpoints, cidrs }),
      );
      const limit = hasContainers ? "only this host can reach its containers" : NOT_ENFORCED;
      printInfo(`${application} is exposed${enforced ? "" : `, but ${limit}`}`);
    });

  defineCommand(program, "unexpose", "Take back what expose did", ["unexpose web"])
    .argument("<application>")
    .option("--endpoints <names>", "only for these endpoints", commaList)
    .action(async (application: string, { endpoints = [] }: ExposeFlags) => {
      await withDaemon((client) => client.call("unexpose", { application, endpoints }));
    });
}
