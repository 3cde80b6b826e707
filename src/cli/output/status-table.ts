/** This file lays out status for people to read: as tables, as one line for each unit, or as a summary. */

import { groupedByCause } from "../../api/failure-groups.ts";
import { CLOUD, CONTROLLER } from "../../api/model-names.ts";
import type {
  ApplicationReport,
  MachineReport,
  OfferReport,
  RelationReport,
  StatusReport,
  StorageReport,
  UnitReport,
} from "../../api/reports.ts";
import { JUJU_VERSION } from "../../base/versions.ts";
import { modelFlagText } from "../flags/current-model.ts";
import { failureLine, outputLines, resolvedTarget } from "./failures.ts";
import { subordinatesIn } from "./status-document.ts";
import { type Cell, colours, counted, type Paint, shortened, table } from "./terminal.ts";
import { zonedTime } from "./times.ts";

const MESSAGE_WIDTH = 120;
const VERSION_WIDTH = 15;

export function statusTable(
  report: StatusReport,
  { utc, relations, storage }: { utc: boolean; relations: boolean; storage: boolean },
): string {
  const units = report.applications.flatMap((application) => application.units);
  const section = (headings: string[], rows: Cell[][]): string =>
    rows.length > 0 ? table(headings, rows) : "";

  const hasChannels = report.applications.some(({ channel }) => channel);
  const failures = units.flatMap((unit) => unit.failures);
  return [
    section(
      ["Model", "Controller", "Cloud/Region", "Version", "Timestamp"],
      [[report.model, CONTROLLER, CLOUD, JUJU_VERSION, zonedTime(report.at, utc)]],
    ),
    section(
      ["SAAS", "Status", "Store", "URL"],
      report.saas.map(({ name, status, url }) => [name, statusWord(status.status), CONTROLLER, url]),
    ),
    section(
      [
        "App",
        "Version",
        "Status",
        "Scale",
        "Charm",
        ...(hasChannels ? ["Channel"] : []),
        "Rev",
        "Format",
        "Exposed",
        "Message",
      ],
      report.applications.map((each) => applicationRow(each, hasChannels)),
    ),
    section(
      ["Unit", "Workload", "Agent", "State", "Machine", "Public address", "Ports", "Message"],
      unitsInDisplayOrder(report).map(unitRow),
    ),
    report.machines.length > 0 ? machineTable(report.machines) : "",
    section(
      ["Offer", "Application", "Charm", "Rev", "Connected", "Endpoint", "Interface", "Role"],
      report.offers.flatMap(offerRows),
    ),
    section(
      ["Integration provider", "Requirer", "Interface", "Type", "Id", "Message"],
      relations ? report.relations.map(relationRow) : [],
    ),
    storage && report.storage.length > 0 ? storageTable(report.storage) : "",
    groupedByCause(failures)
      .flatMap((group) => [
        ...group.map((each) => colours.red(failureLine(each))),
        ...outputLines(group[0].output).slice(-1),
        `  once mended: charmer resolved --retry ${group.length > 1 ? `--all${modelFlagText()}` : resolvedTarget(group[0])}`,
      ])
      .join("\n"),
  ]
    .filter((text) => text !== "")
    .join("\n\n");
}

export function statusLines(report: StatusReport): string {
  const line = ({ name, principal, address, agent, workload, ports }: UnitReport): string =>
    `${principal ? "  " : ""}- ${name}: ${address} (agent:${agent.status}, workload:${workload.status}) ${ports.join(", ")}`.trimEnd();
  return unitsInDisplayOrder(report).map(line).join("\n");
}

export function statusSummary({ machines, applications }: StatusReport): string {
  const statuses = applications.flatMap(({ units }) => units.map(({ workload }) => workload.status));
  const counts = [...new Set(statuses)]
    .sort()
    .map((status) => `${statuses.filter((each) => each === status).length} ${status}`);
  const totals = [
    counted(machines.length, "machine"),
    counted(applications.length, "application"),
    counted(statuses.length, "unit"),
  ];
  return [totals.join(", "), counts.join(", ")].filter(Boolean).join(": ");
}

/** Lists the units so that each principal is followed by its subordinates. */
function unitsInDisplayOrder(report: StatusReport): UnitReport[] {
  const subordinates = subordinatesIn(report);
  const topLevel = report.applications.flatMap(({ units }) => units.filter((unit) => !unit.principal));
  return topLevel.flatMap((unit) => [unit, ...(subordinates.get(unit.name) ?? [])]);
}

export function machineTable(machines: readonly MachineReport[]): string {
  const ofContainers = machines.some(({ container }) => container) ? ["Inst id", "Base"] : [];
  return table(["Machine", "State", "Address", ...ofContainers, "Message"], machines.map(machineRow));
}

function offerRows({ name, application, charm, endpoints, connections }: OfferReport): Cell[][] {
  const connected = `${connections.filter(({ dying }) => !dying).length}/${connections.length}`;
  const offer = [name, application, charm.name, numberCell(`${charm.revision}`), connected];
  return endpoints.map((each, index) => [
    ...offer.map((cell) => (index === 0 ? cell : "")),
    each.name,
    each.interface,
    each.role,
  ]);
}

export function storageTable(storage: readonly StorageReport[]): string {
  const rows = storage.map(({ unit, id, kind, status, location, message = "" }) => [
    unit ?? "",
    id,
    kind,
    statusWord(status),
    location,
    message,
  ]);
  return table(["Unit", "Storage ID", "Type", "Status", "Location", "Message"], rows);
}

function paintFor(status: string): Paint | undefined {
  if (/error$|^blocked$|^failed$|^lost$|^down$/.test(status)) return colours.red;
  if (["active", "idle", "started", "attached"].includes(status)) return colours.green;
  return status === "unknown" ? undefined : colours.yellow;
}

export const statusWord = (status: string): Cell => ({ text: status, paint: paintFor(status) });
const numberCell = (text: string): Cell => ({ text, right: true });

function applicationRow(application: ApplicationReport, hasChannels: boolean): Cell[] {
  const { name, dying, charm, channel = "", status, version, exposed, units } = application;
  const ready = units.filter(
    ({ agent, workload }) => ["idle", "executing"].includes(agent.status) && workload.status !== "terminated",
  );
  const scale = ready.length === units.length ? `${units.length}` : `${ready.length}/${units.length}`;
  return [
    name,
    shortened(version, VERSION_WIDTH),
    statusWord(status.status),
    numberCell(scale),
    charm.name,
    ...(hasChannels ? [channel] : []),
    numberCell(`${charm.revision}`),
    charm.format,
    exposed.length > 0 ? "yes" : "no",
    message(dying && "(being removed)", status.message),
  ];
}

function unitRow(unit: UnitReport): Cell[] {
  const { workload, agent, failures } = unit;
  const cause = ["failed", "rebooting", "lost"].includes(agent.status) ? agent.message : failures[0]?.message;
  const text = message(
    unit.dying && "(being removed)",
    unit.rebootRequested && !cause && "(reboot requested)",
    unit.upgradingFrom && `(upgrading from ${unit.upgradingFrom})`,
    unit.running && `(${unit.running})`,
    cause ?? workload.message,
  );
  return [
    `${unit.principal ? "  " : ""}${unit.name}${unit.leader ? "*" : ""}`,
    statusWord(workload.status),
    statusWord(agent.status),
    statusWord(unit.state),
    unit.machine,
    unit.address,
    unit.ports.join(",").replace(/\/(\w+)(?=,[\d-]+\/\1)/g, ""),
    { text, paint: cause ? colours.red : undefined },
  ];
}

function machineRow({ id, address, state, message: text, container }: MachineReport): Cell[] {
  if (!container) return [id, statusWord(state), address, { text, paint: colours.red }];
  const { name = "pending", base, publicAddress = "" } = container;
  const paint = state === "down" ? colours.red : undefined;
  return [id, statusWord(state), publicAddress, name, `${base.name}@${base.channel}`, { text, paint }];
}

function relationRow({ id, dying, sides }: RelationReport): Cell[] {
  const [provider = "", requirer = provider] = sides.map((side) => `${side.application}:${side.name}`);
  const type =
    sides.length === 1
      ? "peer"
      : sides.some(({ scope }) => scope === "container")
        ? "subordinate"
        : "regular";
  return [
    provider,
    requirer,
    sides[0]?.interface ?? "",
    type,
    numberCell(`${id}`),
    message(dying && "(being removed)"),
  ];
}

function message(...parts: (string | false | undefined)[]): string {
  return shortened(parts.filter(Boolean).join(" "), MESSAGE_WIDTH);
}
