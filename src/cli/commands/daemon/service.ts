/** This file defines `install-service`, which has systemd run the daemon. */

import { type Command, Option } from "commander";
import { homeFrom } from "../../../base/home.ts";
import { defineCommand } from "../../flags/define-command.ts";
import { print, printInfo } from "../../output/terminal.ts";
import { installService, isRoot, removeService, unitFor } from "../../service/install.ts";

interface ServiceFlags {
  readonly system?: boolean;
  readonly print?: boolean;
  readonly remove?: boolean;
}

export function addServiceCommand(program: Command): void {
  defineCommand(program, "install-service", "Have systemd run this home's daemon, now and at every boot", [
    "install-service",
    "install-service --system --print",
    "install-service --remove",
  ])
    .option("--system", "make it a service of the system and not of your user; the default for root")
    .option("--print", "only print the unit")
    .addOption(new Option("--remove", "stop the service and take it away").conflicts("print"))
    .action(async (flags: ServiceFlags) => {
      const home = homeFrom(process.env);
      const scope = flags.system || isRoot() ? "system" : "user";
      if (flags.print) return print(unitFor(scope, home).trimEnd());
      if (flags.remove) {
        const { path } = await removeService(home);
        return printInfo(`removed ${path}; workloads are still running`);
      }
      const { path } = await installService(scope, home);
      printInfo(`installed ${path}; it runs the daemon of ${home.root} now and at every boot`);
    });
}
