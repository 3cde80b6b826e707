/** This file narrows a status to what the user's selectors match, as Juju does. */

import { BlockList, isIPv4 } from "node:net";
import type { ApplicationReport, StatusReport, UnitReport } from "../../../api/reports.ts";
import { applicationOf, matchesPattern } from "../../../base/names.ts";

export function selected(report: StatusReport, words: readonly string[]): StatusReport {
  // Juju takes `not exposed` as one selector, although a shell makes two words of it.
  const selectors = words.join("\n").replaceAll("not\nexposed", "not exposed").split("\n");
  const matches = (...names: string[]): boolean =>
    names.some((name) => selectors.some((each) => matchesPattern(each, name)));
  const is = (...facts: string[]): boolean => facts.some((fact) => selectors.includes(fact));
  const matchesApplication = ({ name, exposed }: ApplicationReport): boolean =>
    matches(name) || is(exposed.length > 0 ? "exposed" : "not exposed");
  const matchesUnit = ({
    name,
    machine,
    leader,
    workload,
    agent,
    ports,
    address,
    failures,
  }: UnitReport): boolean =>
    matches(name, machine) ||
    is(
      workload.status,
      agent.status,
      ...(leader ? [`${applicationOf(name)}/leader`] : []),
      ...(failures.length > 0 ? ["error"] : []),
    ) ||
    selectors.some((each) => ports.some((range) => hasPort(range, each)) || hasAddress(each, address));

  // A principal and its subordinates are shown together or not at all.
  const topLevelUnits = new Set(
    report.applications
      .flatMap((each) => each.units.filter((unit) => matchesApplication(each) || matchesUnit(unit)))
      .map((unit) => unit.principal ?? unit.name),
  );
  const applications = report.applications
    .map((each) => ({
      ...each,
      units: each.units.filter((unit) => topLevelUnits.has(unit.principal ?? unit.name)),
    }))
    .filter((each) => each.units.length > 0 || matchesApplication(each));
  const names = new Set(applications.map((each) => each.name));
  const machineIds = new Set(applications.flatMap((each) => each.units.map((unit) => unit.machine)));
  const relations = report.relations.filter(({ sides }) => sides.some((side) => names.has(side.application)));
  const isRelated = (name: string): boolean =>
    relations.some(({ sides }) => sides.some((side) => side.application === name));
  return {
    ...report,
    applications,
    relations,
    machines: report.machines.filter(({ id, state }) => machineIds.has(id) || matches(id) || is(state)),
    storage: report.storage.filter(({ unit }) => unit && topLevelUnits.has(unit)),
    offers: report.offers.filter(({ name, application }) => matches(name) || names.has(application)),
    saas: report.saas.filter(({ name }) => matches(name) || isRelated(name)),
  };
}

/** Says whether a range such as `80-90/tcp` is the selector, or holds the one port that the selector names. */
function hasPort(range: string, selector: string): boolean {
  const [, from, to = from, protocol] = /^(\d+)(?:-(\d+))?\/(\w+)$/.exec(range) ?? [];
  const [, port, wanted] = /^(\d+)\/(\w+)$/.exec(selector) ?? [];
  return (
    range === selector || (wanted === protocol && Number(from) <= Number(port) && Number(port) <= Number(to))
  );
}

function hasAddress(selector: string, address: string): boolean {
  const [network = "", bits = "32"] = selector.split("/");
  if (!isIPv4(network) || !isIPv4(address) || !/^(?:[12]?\d|3[0-2])$/.test(bits)) return selector === address;
  const subnet = new BlockList();
  subnet.addSubnet(network, Number(bits));
  return subnet.check(address);
}
