/** Status in the shape that Juju gives it, which clients such as Jubilant parse. What is absent is left out, never null. */
import type {
  ApplicationReport,
  RelationReport,
  StatusInfo,
  StatusReport,
  UnitReport,
} from "../api/reports.ts";
import { JUJU_VERSION } from "../api/versions.ts";
import { keyed } from "./data.ts";
import { jujuTime, zonedTime } from "./times.ts";

export const CONTROLLER = "charmer";
export const CLOUD = "local";

export function statusDocument(report: StatusReport, utc: boolean): object {
  return {
    model: { name: report.model, type: "iaas", controller: CONTROLLER, cloud: CLOUD, version: JUJU_VERSION },
    machines:
      keyed(report.machines, ({ id, address, since }) => [
        id,
        {
          "juju-status": statusInfo({ status: "started", message: "", since }, utc),
          "machine-status": statusInfo({ status: "running", message: "", since }, utc),
          "dns-name": address,
          "ip-addresses": [address],
          "instance-id": `${report.model}-${id}`,
        },
      ]) ?? {},
    applications:
      keyed(report.applications, (each) => [each.name, application(each, report.relations, utc)]) ?? {},
    storage: {},
    controller: { timestamp: zonedTime(report.at, utc) },
  };
}

function statusInfo({ status, message, since }: StatusInfo<string>, utc: boolean): object {
  return { current: status, message: message || undefined, since: jujuTime(since, utc) };
}

const life = (dying: boolean): string | undefined => (dying ? "dying" : undefined);

function application(report: ApplicationReport, relations: readonly RelationReport[], utc: boolean): object {
  const { charm } = report;
  return {
    charm: charm.url,
    "charm-origin": "local",
    "charm-name": charm.name,
    "charm-rev": charm.revision,
    "charm-format": charm.format,
    exposed: false,
    life: life(report.dying),
    "application-status": statusInfo(report.status, utc),
    relations: relationsByEndpoint(report.name, relations),
    units: keyed(report.units, (each) => [each.name, unit(each, utc)]),
  };
}

function relationsByEndpoint(name: string, relations: readonly RelationReport[]): object | undefined {
  const byEndpoint = new Map<string, object[]>();
  for (const { sides } of relations) {
    const local = sides.find((side) => side.application === name);
    if (!local) continue;
    const remote = sides.find((side) => side !== local) ?? local;
    const scope = sides.some((side) => side.scope === "container") ? "container" : "global";
    const entry = { "related-application": remote.application, interface: local.interface, scope };
    byEndpoint.set(local.name, [...(byEndpoint.get(local.name) ?? []), entry]);
  }
  return keyed([...byEndpoint], (entry) => entry);
}

function unit(report: UnitReport, utc: boolean): object {
  const failedRelations = report.failures.filter((failure) => failure.halts === "relation");
  return {
    "workload-status": statusInfo(report.workload, utc),
    "juju-status": { ...statusInfo(report.agent, utc), life: life(report.dying) },
    "workflow-state": report.state,
    "relation-errors": keyed(failedRelations, ({ relation = "", hook, remoteUnit, message }) => [
      relation,
      { hook, "remote-unit": remoteUnit, message },
    ]),
    machine: report.machine,
    "open-ports": report.ports.length > 0 ? report.ports : undefined,
    "public-address": report.address,
  };
}
