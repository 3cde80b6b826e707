/** Status for people. */
import type { ApplicationReport, RelationReport, StatusReport, UnitReport } from "../api/reports.ts";
import { JUJU_VERSION } from "../api/versions.ts";
import { failureLine, resolvedTarget } from "./failures.ts";
import { CLOUD, CONTROLLER } from "./status-document.ts";
import { type Cell, colours, type Paint, shortened, table } from "./terminal.ts";
import { zonedTime } from "./times.ts";

const MESSAGE_WIDTH = 120;

export function statusTable(
  report: StatusReport,
  { utc, relations }: { utc: boolean; relations: boolean },
): string {
  const units = report.applications.flatMap((application) => application.units);
  const section = (headings: string[], rows: Cell[][]): string =>
    rows.length > 0 ? table(headings, rows) : "";
  const failures = units.flatMap((unit) => unit.failures);
  return [
    section(
      ["Model", "Controller", "Cloud/Region", "Version", "Timestamp"],
      [[report.model, CONTROLLER, CLOUD, JUJU_VERSION, zonedTime(report.at, utc)]],
    ),
    section(
      ["App", "Status", "Scale", "Charm", "Rev", "Format", "Message"],
      report.applications.map(applicationRow),
    ),
    section(
      ["Unit", "Workload", "Agent", "State", "Machine", "Public address", "Ports", "Message"],
      units.map(unitRow),
    ),
    section(
      ["Machine", "State", "Address"],
      report.machines.map(({ id, address }) => [id, word("started"), address]),
    ),
    section(
      ["Integration provider", "Requirer", "Interface", "Type", "Id", "Message"],
      relations ? report.relations.map(relationRow) : [],
    ),
    failures
      .map(
        (each) =>
          `${colours.red(failureLine(each))}\n  once mended: charmer resolved --retry ${resolvedTarget(each)}`,
      )
      .join("\n"),
  ]
    .filter((text) => text !== "")
    .join("\n\n");
}

function paintFor(status: string): Paint | undefined {
  if (/error$|^blocked$|^failed$/.test(status)) return colours.red;
  if (["active", "idle", "started"].includes(status)) return colours.green;
  return status === "unknown" ? undefined : colours.yellow;
}

const word = (status: string): Cell => ({ text: status, paint: paintFor(status) });
const number = (text: string): Cell => ({ text, right: true });

function applicationRow({ name, dying, charm, status, units }: ApplicationReport): Cell[] {
  const ready = units.filter(
    ({ agent, workload }) => ["idle", "executing"].includes(agent.status) && workload.status !== "terminated",
  );
  const scale = ready.length === units.length ? `${units.length}` : `${ready.length}/${units.length}`;
  return [
    name,
    word(status.status),
    number(scale),
    charm.name,
    number(`${charm.revision}`),
    charm.format,
    message(dying && "(being removed)", status.message),
  ];
}

function unitRow(unit: UnitReport): Cell[] {
  const { workload, agent, failures } = unit;
  const trouble = agent.status === "failed" ? agent.message : failures[0]?.message;
  const text = message(
    unit.dying && "(being removed)",
    unit.running && `(${unit.running})`,
    trouble ?? workload.message,
  );
  return [
    unit.name,
    word(workload.status),
    word(agent.status),
    word(unit.state),
    unit.machine,
    unit.address,
    unit.ports.join(",").replace(/\/(\w+)(?=,[\d-]+\/\1)/g, ""),
    { text, paint: trouble ? colours.red : undefined },
  ];
}

function relationRow({ id, dying, sides }: RelationReport): Cell[] {
  const [provider = "", requirer = provider] = sides.map((side) => `${side.application}:${side.name}`);
  const type = sides.length === 1 ? "peer" : "regular";
  return [
    provider,
    requirer,
    sides[0]?.interface ?? "",
    type,
    number(`${id}`),
    message(dying && "(being removed)"),
  ];
}

function message(...parts: (string | false | undefined)[]): string {
  return shortened(parts.filter(Boolean).join(" "), MESSAGE_WIDTH);
}
