/** This file gives a query the fields that Juju's has. A scope is undefined while its subject does not exist. */

import type {
  ApplicationReport,
  Base,
  MachineReport,
  StatusReport,
  UnitReport,
} from "../../../api/reports.ts";
import { hostBase } from "../../../machine/local/host-base.ts";
import type { Scope } from "./query.ts";

export type Subject = "application" | "unit" | "machine" | "model";

export function scopeFor(subject: Subject, name: string, report: StatusReport): Scope | undefined {
  const { applications, machines } = report;
  const life = (dying: boolean): string => (dying ? "dying" : "alive");
  const baseText = (base: Base = hostBase()): string => `${base.name}@${base.channel}`;
  const machineScope = ({ id, state, container }: MachineReport): Scope => ({
    id,
    life: life(container?.dying ?? false),
    status: state,
    "agent-status": state,
    "instance-status": state === "started" ? "running" : state,
    base: baseText(container?.base),
    "container-type": "",
  });
  const machinesOf = (units: readonly UnitReport[]): Scope[] =>
    machines.filter(({ id }) => units.some(({ machine }) => machine === id)).map(machineScope);
  const unitScopes = ({ name: application, charm, base, units }: ApplicationReport): Scope[] =>
    units.map((unit) => ({
      name: unit.name,
      application,
      base: baseText(base),
      "charm-url": unit.upgradingFrom ?? charm.url,
      life: life(unit.dying),
      "public-address": unit.address,
      "private-address": machines.find(({ id }) => id === unit.machine)?.address,
      "machine-id": unit.machine,
      principal: unit.principal ?? "",
      subordinate: unit.principal !== null,
      "workload-status": unit.workload.status,
      "workload-message": unit.workload.message,
      "agent-status": unit.agent.status,
      machines: machinesOf([unit]),
    }));
  const applicationScope = (application: ApplicationReport): Scope => ({
    name: application.name,
    life: life(application.dying),
    exposed: application.exposed.length > 0,
    "charm-url": application.charm.url,
    "min-units": 0,
    subordinate: application.subordinateTo !== null,
    status: application.status.status,
    "workload-version": application.version,
    units: unitScopes(application),
    machines: machinesOf(application.units),
  });

  if (subject === "machine") return machines.map(machineScope).find(({ id }) => id === name);
  if (subject === "application")
    return applications.filter((each) => each.name === name).map(applicationScope)[0];
  if (subject === "unit") return applications.flatMap(unitScopes).find((each) => each.name === name);
  return {
    name: report.model,
    life: life(report.dying),
    "is-controller": false,
    status: report.dying ? "destroying" : "available",
    applications: applications.map(applicationScope),
    units: applications.flatMap(unitScopes),
    machines: machines.map(machineScope),
  };
}
