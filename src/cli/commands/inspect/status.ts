/** This file defines `status` and `wait`. */

import { type Command, Option } from "commander";
import type { StatusReport } from "../../../api/reports.ts";
import { quote } from "../../../base/text.ts";
import { withDaemon } from "../../connection/connect.ts";
import { asTimeout, silenceLimit, timeoutOption, wait } from "../../connection/waiting.ts";
import { defineCommand, formatOption, isDataFormat } from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { statusDocument } from "../../output/status-document.ts";
import { statusLines, statusSummary, statusTable } from "../../output/status-table.ts";
import { print, printInfo } from "../../output/terminal.ts";
import { selected } from "./selectors.ts";
import { showDocument, showScreen, watchStatus } from "./status-watch.ts";

interface StatusFlags {
  readonly format: string;
  readonly relations?: boolean;
  readonly storage?: boolean;
  readonly utc?: boolean;
  readonly watch?: boolean;
}

export function addStatusCommands(program: Command): void {
  defineCommand(program, "status", "Show applications, units, machines and failed hooks", [
    "status --relations",
    "status 'web*' --format json",
  ])
    .argument("[selector...]", "names, statuses, ports, addresses or `exposed`; * matches anything")
    .addOption(
      formatOption("tabular").choices(["tabular", "json", "yaml", "oneline", "line", "short", "summary"]),
    )
    .option("--relations", "show relations in the table")
    .addOption(new Option("--integrations").implies({ relations: true }).hideHelp())
    .option("--storage", "show storage in the table")
    .option("--utc", "show times in UTC")
    .option("--watch", "show it again whenever it changes")
    .action((selectors: string[], flags: StatusFlags) => (flags.watch ? watch : status)(selectors, flags));

  defineCommand(
    program,
    "wait",
    "Wait until no unit has work left: exit 0, or 1 if a hook has failed, or 3 on timeout",
    ["wait --timeout 5m", "wait web kv/0"],
  )
    .argument("[application|unit...]", "only these; the whole model by default")
    .addOption(timeoutOption())
    .action((names: string[], { timeout }: { timeout: number }) =>
      withDaemon((client) => wait(client, timeout, { names }), silenceLimit(timeout)).catch(asTimeout),
    );
}

function statusText(report: StatusReport, flags: StatusFlags): string {
  const { format, relations = false, storage = false, utc = false } = flags;
  if (["oneline", "line", "short"].includes(format)) return statusLines(report);
  return format === "summary" ? statusSummary(report) : statusTable(report, { utc, relations, storage });
}

function watch(words: string[], flags: StatusFlags): Promise<void> {
  const { format, utc = false } = flags;
  // Juju's --watch takes an interval, which has no use here and must not be taken for a selector.
  const selectors = words.filter((word) => !/^\d[\d.hms]*[hms]$/.test(word));
  return watchStatus({
    narrow: (report) => (selectors.length > 0 ? selected(report, selectors) : report),
    show: (report) =>
      isDataFormat(format)
        ? showDocument(statusDocument(report, utc), format)
        : showScreen(statusText(report, flags)),
  });
}

async function status(selectors: string[], flags: StatusFlags): Promise<void> {
  const { format, utc = false } = flags;
  const whole = await withDaemon((client) => client.call("status", {}));
  const report = selectors.length > 0 ? selected(whole, selectors) : whole;
  if (isDataFormat(format)) await printData(statusDocument(report, utc), format);
  else print(statusText(report, flags));

  // The host is a machine of every model that has no containers.
  const added = whole.machines.filter(({ id, container }) => container || id !== "0");
  if (whole.applications.length + whole.saas.length + added.length === 0)
    printInfo(`Model ${quote(report.model)} is empty.`);
  else if (report.applications.length + report.machines.length + report.saas.length === 0)
    printInfo(`Nothing matches ${selectors.join(" ")}.`);
}
