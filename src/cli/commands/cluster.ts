/** This file defines the commands that join other hosts and remote operators to a controller, and also `firewall`. */

import type { Command } from "commander";
import { decodeTicket } from "../../api/remote/tickets.ts";
import type { FirewallReport } from "../../api/reports.ts";
import { Refusal } from "../../base/errors.ts";
import { homeFrom } from "../../base/home.ts";
import type { FirewallPort } from "../../model/network/exposure.ts";
import { portText } from "../../model/network/ports.ts";
import { withDaemon } from "../connection/connect.ts";
import { daemonBundle } from "../connection/load-daemon.ts";
import { stopDaemon } from "../connection/shutdown.ts";
import { defineCommand, formatOption, isDataFormat } from "../flags/define-command.ts";
import { printData } from "../output/data.ts";
import { print, printInfo, table, warn } from "../output/terminal.ts";
import { logLine } from "./inspect/debug-log.ts";

export function addClusterCommands(program: Command): void {
  defineCommand(program, "agent", "Run this host's units for a controller elsewhere, in the foreground", [
    "agent --join TICKET",
    "agent",
  ])
    .option("--join <ticket>", "what add-machine --remote printed; only the first time")
    .action(async ({ join: ticket }: { join?: string }) => {
      const [home, daemon] = [homeFrom(process.env), daemonBundle()];
      if (ticket)
        printInfo(
          `joined as machine ${await daemon.joinController(home, decodeTicket(ticket, "host"), warn)}`,
        );
      if (daemon.readRole(home)?.kind !== "host")
        throw new Refusal("this host has joined no controller; there, run: charmer add-machine --remote");
      return daemon.runInForeground((record) => printInfo(logLine(record)));
    });

  defineCommand(
    program,
    "add-operator",
    "Make a credential for commands from another host, and print how to use it",
    ["add-operator laptop"],
  )
    .argument("<name>")
    .action(async (name: string) => {
      const { ticket } = await withDaemon((client) => client.call("addOperator", { name }));
      printInfo("Run this on the other host. It gives full control of every model, so keep it private.");
      print(`charmer login ${ticket}`);
    });

  defineCommand(program, "remove-operator", "Revoke such a credential", ["remove-operator laptop"])
    .argument("<name>")
    .action(async (name: string) => {
      await withDaemon((client) => client.call("removeOperator", { name }));
    });

  defineCommand(program, "login", "Make the commands of this CHARMER_HOME go to a controller elsewhere", [
    "login TICKET",
  ])
    .argument("<ticket>", "what add-operator printed")
    .action(async (text: string) => {
      const [home, ticket] = [homeFrom(process.env), decodeTicket(text, "operator")];
      if (daemonBundle().readRole(home)?.kind === "operator") await stopDaemon(0);
      await daemonBundle().joinController(home, ticket, warn);
      // The daemon is started now, because only a running daemon hears of controllers that are added later.
      await withDaemon(async () => {});
      printInfo(`commands in ${home.root} now go to ${ticket.addresses.join(", ")}`);
    });
}

export function addFirewallCommand(program: Command): void {
  defineCommand(program, "firewall", "Show who should reach each opened port from outside, and who can", [
    "firewall",
  ])
    .addOption(formatOption("tabular"))
    .action(async ({ format }: { format: string }) => {
      const { hosts } = await withDaemon((client) => client.call("firewall", {}));
      const rows = hosts.flatMap(comparePorts);
      const problems = hosts.flatMap(({ machine, problem }) => (problem ? { machine, problem } : []));
      const enforced = hosts.some(({ wanted }) => wanted.enforced);
      if (isDataFormat(format)) return printData({ enforced, ports: rows, problems }, format);
      const sourcesText = (cidrs: readonly string[] | string | undefined): string =>
        typeof cidrs === "string" ? cidrs : cidrs ? cidrs.join(",") || "nobody" : "-";
      if (rows.length > 0)
        print(
          table(
            ["Machine", "Unit", "Port", "Wanted", "Actual"],
            rows.map((row) => [
              row.machine,
              row.unit,
              row.port,
              row.held ? "held" : sourcesText(row.wanted),
              sourcesText(row.actual),
            ]),
          ),
        );
      if (rows.some(({ held }) => held)) printInfo(HELD_NOTE);
      for (const { machine, problem } of problems) warn(`machine ${machine}: ${problem}`);
      if (!enforced) printInfo(NOT_ENFORCED);
    });
}

export const NOT_ENFORCED = "nothing is enforced until you run: charmer model-config firewall-mode=nftables";
const HELD_NOTE =
  "a held port is no longer open in any unit, and stays closed for as long as something listens on it";

interface PortComparison {
  readonly machine: string;
  readonly unit: string;
  readonly port: string;
  readonly wanted: readonly string[] | undefined;
  readonly actual: readonly string[] | "unfiltered" | "unknown";
  readonly held?: true;
}

function comparePorts({ machine, wanted, actual }: FirewallReport): PortComparison[] {
  const keyOf = (port: FirewallPort): string => `${port.unit} ${portText(port)} ${port.held ?? false}`;
  const all = new Map([...wanted.ports, ...(actual ?? [])].map((port) => [keyOf(port), port]));
  return Array.from(all, ([key, port]) => ({
    machine,
    unit: port.unit,
    port: portText(port),
    wanted: wanted.ports.find((each) => keyOf(each) === key)?.cidrs,
    actual: actual ? (actual.find((each) => keyOf(each) === key)?.cidrs ?? "unfiltered") : "unknown",
    ...(port.held && { held: true }),
  }));
}
