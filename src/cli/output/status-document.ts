/**
 * This file gives status the shape that it has in Juju, which clients such as Jubilant parse. A field that has no
 * value is left out, and is never null.
 */

import { hostname } from "node:os";
import { CLOUD, CONTROLLER } from "../../api/model-names.ts";
import type {
  ApplicationReport,
  Base,
  MachineReport,
  OfferReport,
  RelationReport,
  SaasReport,
  StatusInfo,
  StatusReport,
  StorageReport,
  UnitReport,
} from "../../api/reports.ts";
import { JUJU_VERSION } from "../../base/versions.ts";
import type { Endpoint } from "../../charm/spec/metadata.ts";
import { hostBase } from "../../machine/local/host-base.ts";
import type { Exposure } from "../../model/core/records.ts";
import { objectFrom } from "./data.ts";
import { jujuTime, zonedTime } from "./times.ts";

export function statusDocument(report: StatusReport, utc: boolean): object {
  const subordinates = subordinatesIn(report);
  const base = hostBase();
  const unitDocument = (each: UnitReport): [string, object] => [
    each.name,
    { ...unitFields(each, utc), subordinates: objectFrom(subordinates.get(each.name) ?? [], unitDocument) },
  ];
  const applicationDocument = (each: ApplicationReport): [string, object] => [
    each.name,
    {
      ...applicationFields(each, report, utc),
      base: each.base ?? base,
      units: objectFrom(each.subordinateTo ? [] : each.units, unitDocument),
    },
  ];
  return {
    model: {
      name: report.model,
      type: "iaas",
      controller: CONTROLLER,
      cloud: CLOUD,
      version: JUJU_VERSION,
      "model-status": { current: report.dying ? "destroying" : "available" },
    },
    machines:
      objectFrom(report.machines, (each) => [each.id, machineFields(each, report.model, base, utc)]) ?? {},
    applications: objectFrom(report.applications, applicationDocument) ?? {},
    "application-endpoints": objectFrom(report.saas, (each) => [
      each.name,
      saasFields(each, report.relations, utc),
    ]),
    offers: objectFrom(report.offers, (each) => [each.name, offerFields(each)]),
    storage: storageDocument(report.storage, utc),
    controller: { timestamp: zonedTime(report.at, utc) },
  };
}

export function endpointsDocument(endpoints: readonly Endpoint[]): object {
  return Object.fromEntries(
    endpoints.map((each) => [each.name, { interface: each.interface, role: each.role }]),
  );
}

function saasFields(
  { name, url, endpoints, dying, status }: SaasReport,
  relations: readonly RelationReport[],
  utc: boolean,
): object {
  const relatedOn = (endpoint: string): string[] =>
    relations
      .filter(({ sides }) => sides.some((side) => side.application === name && side.name === endpoint))
      .flatMap(({ sides }) => sides.flatMap(({ application }) => (application === name ? [] : application)));
  const related = endpoints
    .map((each) => [each.name, relatedOn(each.name)] as const)
    .filter(([, names]) => names.length > 0);
  return {
    url,
    endpoints: endpointsDocument(endpoints),
    life: life(dying),
    "application-status": statusInfo(status, utc),
    relations: objectFrom(related, (entry) => entry),
  };
}

function offerFields({ application, charm, endpoints, connections }: OfferReport): object {
  return {
    application,
    charm: charm.url,
    "total-connected-count": connections.length || undefined,
    "active-connected-count": connections.filter(({ dying }) => !dying).length || undefined,
    endpoints: endpointsDocument(endpoints),
  };
}

export function machineFields(report: MachineReport, model: string, hostsBase: Base, utc: boolean): object {
  const { id, address, since, state, message, container } = report;
  const status = (current: string, text: string): object =>
    statusInfo({ status: current, message: text, since }, utc);
  const addresses = [...new Set([container?.publicAddress ?? address, address])];
  const common = {
    "juju-status": { ...status(state, message), life: life(container?.dying ?? false) },
    "machine-status": status("running", ""),
    base: container?.base ?? hostsBase,
    hostname: container?.hostname ?? hostname(),
    ...(address && { "dns-name": addresses[0], "ip-addresses": addresses }),
    "instance-id": container ? (container.name ?? "pending") : `${model}-${id}`,
  };
  if (!container) return common;
  const ifDown = container.name ? "stopped" : "provisioning error";
  const instanceStates = { started: "running", pending: "allocating", down: ifDown, lost: "unknown" };
  return {
    ...common,
    "machine-status": status(instanceStates[state], message),
    constraints: container.constraints || undefined,
  };
}

/** Groups the subordinate units by the name of their principal. */
export function subordinatesIn({ applications }: StatusReport): Map<string, UnitReport[]> {
  const byPrincipal = new Map<string, UnitReport[]>();
  for (const each of applications.flatMap(({ units }) => units)) {
    if (each.principal) byPrincipal.set(each.principal, [...(byPrincipal.get(each.principal) ?? []), each]);
  }
  return byPrincipal;
}

export function storageDocument(
  storage: readonly StorageReport[],
  utc: boolean,
): { storage: object | undefined } {
  const storageEntry = ({
    id,
    kind,
    status,
    since,
    unit: name,
    machine,
    location,
    message = "",
  }: StorageReport): [string, object] => {
    const life = status === "detaching" ? "dying" : "alive";
    const attachments = name === null ? undefined : { units: { [name]: { machine, location, life } } };
    return [
      id,
      {
        kind,
        life: "alive",
        status: statusInfo({ status, message, since }, utc),
        persistent: true,
        location,
        attachments,
      },
    ];
  };
  return { storage: objectFrom(storage, storageEntry) };
}

function statusInfo({ status, message, since }: StatusInfo<string>, utc: boolean): object {
  return { current: status, message: message || undefined, since: jujuTime(since, utc) };
}

const life = (dying: boolean): string | undefined => (dying ? "dying" : undefined);

function applicationFields(
  report: ApplicationReport,
  { relations, applications }: StatusReport,
  utc: boolean,
): object {
  const { charm, exposed } = report;
  // Clients look up each application that is named here, so one that a selector has left out must not be named.
  const subordinateTo = report.subordinateTo?.filter((name) =>
    applications.some((each) => each.name === name),
  );
  return {
    charm: charm.charmhubName ?? charm.url,
    "charm-origin": charm.charmhubName ? "charmhub" : "local",
    "charm-channel": report.channel,
    "charm-name": charm.name,
    "charm-rev": charm.revision,
    "charm-format": charm.format,
    exposed: exposed.length > 0,
    "exposed-endpoints": exposureDocument(exposed),
    version: report.version || undefined,
    "subordinate-to": subordinateTo?.length ? subordinateTo : undefined,
    life: life(report.dying),
    "application-status": statusInfo(report.status, utc),
    relations: relationsByEndpoint(report.name, relations),
  };
}

export function exposureDocument(exposed: readonly Exposure[]): object | undefined {
  return objectFrom(exposed, ({ endpoint, cidrs }) => [
    endpoint === "*" ? "" : endpoint,
    { "expose-to-cidrs": cidrs },
  ]);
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
  return objectFrom([...byEndpoint], (entry) => entry);
}

function unitFields(report: UnitReport, utc: boolean): object {
  const failedRelations = report.failures.filter((failure) => failure.halts === "relation");
  return {
    "workload-status": statusInfo(report.workload, utc),
    "juju-status": { ...statusInfo(report.agent, utc), life: life(report.dying) },
    "workflow-state": report.state,
    "relation-errors": objectFrom(failedRelations, ({ relation = "", hook, remoteUnit, message }) => [
      relation,
      { hook, "remote-unit": remoteUnit, message },
    ]),
    leader: report.leader || undefined,
    "upgrading-from": report.upgradingFrom,
    "reboot-requested": report.rebootRequested || undefined,
    machine: report.machine,
    "open-ports": report.ports.length > 0 ? report.ports : undefined,
    "public-address": report.address,
  };
}
