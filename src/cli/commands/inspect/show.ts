/** This file defines `show-unit`, `show-status-log` and `metrics`, which show units in more detail than `status`. */

import type { Command } from "commander";
import { InvalidArgumentError, Option } from "commander";
import type { MemberData, StatusLogEntry, UnitDetails } from "../../../api/reports.ts";
import type { Time } from "../../../base/clock.ts";
import { sortedBy } from "../../../base/names.ts";
import type { Value } from "../../../values/value.ts";
import { fields, int, list, mapping } from "../../../values/value.ts";
import { withDaemon } from "../../connection/connect.ts";
import type { DataFormat } from "../../flags/define-command.ts";
import { defineCommand, formatOption, isDataFormat, positiveNumber } from "../../flags/define-command.ts";
import { printData, printValue } from "../../output/data.ts";
import { statusWord } from "../../output/status-table.ts";
import { print, printInfo, table } from "../../output/terminal.ts";
import { isoTime, jujuTime } from "../../output/times.ts";

interface ShowUnitFlags {
  readonly endpoint?: string;
  readonly relatedUnit?: string;
  readonly app?: boolean;
  readonly format: DataFormat;
}

interface StatusLogFlags {
  readonly type: "unit" | StatusLogEntry["type"];
  readonly n: number;
  readonly days?: number;
  readonly fromDate?: Time;
  readonly utc?: boolean;
  readonly format: string;
}

export function addShowCommands(program: Command): void {
  defineCommand(program, "show-unit", "Show units, with the data on both sides of their relations", [
    "show-unit web/0",
    "show-unit kv/leader --endpoint data",
  ])
    .argument("<unit...>")
    .option("--endpoint <name>", "only this endpoint's relations")
    .option("--related-unit <unit>", "only this remote unit's data")
    .option("--app", "only the applications' data")
    .addOption(formatOption("yaml"))
    .action(async (names: string[], flags: ShowUnitFlags) => {
      const { units } = await withDaemon((client) => client.call("showUnits", { units: names }));
      await printValue(
        mapping(new Map(units.map((unit) => [unit.name, unitDocument(unit, flags)]))),
        flags.format,
      );
    });

  defineCommand(program, "show-status-log", "Show the statuses that a unit or an application has had", [
    "show-status-log kv/0 -n 50",
  ])
    .argument("<unit|application>")
    .addOption(
      new Option("--type <type>", "whose statuses")
        .choices(["unit", "workload", "juju-unit", "application"])
        .default("unit"),
    )
    .addOption(
      new Option("-n <count>", "the latest entries")
        .argParser(positiveNumber)
        .default(20)
        .conflicts(["days", "fromDate"]),
    )
    .addOption(
      new Option("--days <count>", "those of the last days").argParser(positiveNumber).conflicts("fromDate"),
    )
    .option("--from-date <YYYY-MM-DD>", "those since this day began", startOfDay)
    .option("--utc", "show times in UTC")
    .addOption(formatOption("tabular"))
    .action(statusLog);

  defineCommand(
    program,
    "metrics",
    "Show the latest values that units' collect-metrics hooks have recorded",
    ["metrics kv", "metrics kv/0 --history"],
  )
    .argument("[unit|application...]", "all by default")
    .option("--history", "every value that is kept")
    .addOption(formatOption("tabular"))
    .action(metrics);
}

function unitDocument(unit: UnitDetails, { endpoint, relatedUnit, app }: ShowUnitFlags): Value {
  const member = ({ inScope, data }: MemberData): Value =>
    fields({ "in-scope": inScope, data: mapping(data) });
  const relations = unit.relations
    .filter((each) => endpoint === undefined || each.endpoint === endpoint)
    .filter(
      ({ remote }) => relatedUnit === undefined || remote.units.some(({ name }) => name === relatedUnit),
    )
    .map(({ id, local, remote, ...names }) => {
      const others = remote.units.filter(({ name }) => !app && (relatedUnit ?? name) === name);
      return fields({
        "relation-id": int(id),
        endpoint: names.endpoint,
        "related-endpoint": names.remoteEndpoint,
        "application-data": mapping(remote.application),
        "local-application-data": mapping(local.application),
        "local-unit": app ? undefined : member(local.unit),
        "related-units":
          others.length > 0 ? mapping(others.map((each) => [each.name, member(each)])) : undefined,
      });
    });
  return fields({
    charm: unit.charm,
    leader: unit.leader,
    life: unit.dying ? "dying" : "alive",
    machine: unit.machine,
    "opened-ports": list(unit.ports),
    "public-address": unit.address,
    "workload-version": unit.version || undefined,
    "relation-info": relations.length > 0 ? list(relations) : undefined,
  });
}

function startOfDay(text: string): Time {
  const time = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(`${text}T00:00:00`) : Number.NaN;
  if (Number.isNaN(time)) throw new InvalidArgumentError("expected a date such as 2026-03-31");
  return time;
}

async function statusLog(
  name: string,
  { type, n, days, fromDate, utc, format }: StatusLogFlags,
): Promise<void> {
  const from = days === undefined ? fromDate : Date.now() - days * 86_400_000;
  const latest = from === undefined && type === "unit" ? n : undefined;
  const log = await withDaemon((client) => client.call("statusLog", { name, latest }));
  const wanted = log.entries.filter((entry) => type === "unit" || entry.type === type);
  const entries = from === undefined ? wanted.slice(-n) : wanted.filter(({ at }) => at >= from);
  if (isDataFormat(format)) {
    return printData(
      entries.map(({ at, ...entry }) => ({ ...entry, data: {}, since: isoTime(at) })),
      format,
    );
  }
  print(
    table(
      ["Time", "Type", "Status", "Message"],
      entries.map((each) => [jujuTime(each.at, utc), each.type, statusWord(each.status), each.message]),
    ),
  );
}

async function metrics(
  names: string[],
  { history, format }: { history?: boolean; format: string },
): Promise<void> {
  const { entries } = await withDaemon((client) => client.call("metrics", { names }));
  const all = entries.map(({ owner, event }) => ({
    unit: owner,
    ...event,
    tags: event.labels.map((pair) => pair.join("=")).join(","),
  }));
  const series = (each: (typeof all)[number]): string => `${each.unit} ${each.name} ${each.tags}`;
  const shown = history ? all : sortedBy(new Map(all.map((each) => [series(each), each])).values(), series);
  if (isDataFormat(format)) {
    const documents = shown.map(({ unit, at, name, value, labels }) => ({
      unit,
      timestamp: isoTime(at),
      metric: name,
      value,
      labels: Object.fromEntries(labels),
    }));
    return printData(documents, format);
  }
  if (shown.length === 0) return printInfo("No metrics to display.");
  print(
    table(
      ["Unit", "Timestamp", "Metric", "Value", "Labels"],
      shown.map((each) => [
        each.unit,
        jujuTime(each.at),
        each.name,
        { text: each.value, right: true },
        each.tags,
      ]),
    ),
  );
}
