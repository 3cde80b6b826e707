/** This file cuts the daemon's reports down to what the page shows. No report reaches the page by any other way. */

import { groupedByCause } from "../api/failure-groups.ts";
import type {
  FailureReport,
  LogRecord,
  MachineReport,
  RelationDetails,
  RelationReport,
  StatusReport,
  UnitDetails,
  UnitReport,
} from "../api/reports.ts";
import { applicationOf, relationId } from "../base/names.ts";
import type { JournalEntry } from "../model/core/journal-entries.ts";
import type { Bag } from "../values/bag.ts";
import { dumpJson } from "../values/json.ts";
import type {
  LogLine,
  Overview,
  PageBag,
  PageFailure,
  PageMachine,
  PageRelation,
  PageRun,
  PageUnit,
  RelationData,
  UnitDetail,
} from "./messages.ts";

const MAX_RUNS = 100;
const MAX_REMOTE_UNITS = 20;
const MAX_TEXT = 4000;

/** These patterns find relation data to hide, because charms from before Juju had secrets pass them there. */
const SECRET_KEY = /pass(?:word|wd|phrase|$)|secret|token|credential|(?:^|[-_.]|api|private)key(?:$|[-_.])/i;
const SECRET_VALUE = /PRIVATE KEY-----|:\/\/[^\s/@:]*:[^\s/@]+@|(?:password|secret|token)["']? ?[:=]/i;

export function overviewOf({ model, applications, relations, saas, machines }: StatusReport): Overview {
  const failures = applications.flatMap(({ units }) => units.flatMap((unit) => unit.failures));
  const failed = new Set(failures.map(({ relation }) => relation));
  const own = applications.map(({ name, charm, status, units }) => ({
    name,
    charm: `${charm.name} r${charm.revision}`,
    status: units.some((unit) => unit.failures.length > 0) ? "error" : status.status,
    units: units.map(unitView),
  }));
  return {
    model,
    applications: [
      ...own,
      ...saas.map(({ name, url, status }) => ({ name, charm: url, status: status.status, units: [] })),
    ],
    relations: relations.map((relation) => relationView(relation, failed)),
    machines: machines.map(machineView),
    failures: groupedByCause(failures).map(failureView),
  };
}

function unitView({
  name,
  leader,
  workload,
  agent,
  state,
  address,
  ports,
  machine,
  failures,
}: UnitReport): PageUnit {
  return {
    name,
    leader,
    status: failures.length > 0 ? "error" : workload.status,
    message: clipped(failures[0]?.message ?? (agent.message || workload.message)),
    agent: agent.status,
    state,
    address: [address, ...ports].join(" "),
    machine,
  };
}

function machineView({ id, state, address, message, remote, container }: MachineReport): PageMachine {
  const kind = container
    ? `${container.base.name}@${container.base.channel}`
    : remote
      ? "another host"
      : "local";
  return { id, state, address: container?.publicAddress ?? address, message: clipped(message || kind) };
}

function failureView(group: readonly [FailureReport, ...FailureReport[]]): PageFailure {
  const [{ kind, message, cause, output }] = group;
  const targets = group.map(({ unit, halts, relation }) => ({
    unit,
    relation: halts === "relation" ? relation : undefined,
  }));
  return { targets, message, cause, output, canSkip: kind === "hook" };
}

function relationView({ id, sides }: RelationReport, failed: ReadonlySet<unknown>): PageRelation {
  const application = (role: string): string =>
    (sides.find((side) => side.role === role) ?? sides[0])?.application ?? "";
  return {
    requirer: application("requirer"),
    provider: application("provider"),
    interface: sides[0]?.interface ?? "",
    name: sides.map((side) => `${side.application}:${side.name}`).join(" "),
    failed: sides.some((side) => failed.has(relationId(side.name, id))),
  };
}

export function detailOf(
  unit: UnitDetails,
  history: readonly JournalEntry<"history">[],
  { relations }: StatusReport,
): UnitDetail {
  const runs = history.flatMap(({ event }): PageRun[] => {
    if (event.kind === "transition") return [];
    const { at, hook, remoteUnit, waitedMs, durationMs, error } = event;
    return [{ at, hook, remoteUnit, waitedMs, durationMs, error }];
  });
  const own = applicationOf(unit.name);
  const otherSide = (id: number): string =>
    relations.find((each) => each.id === id)?.sides.find((side) => side.application !== own)?.application ??
    own;
  return {
    runs: runs.slice(-MAX_RUNS).reverse(),
    relations: unit.relations.map((each) => relationData(each, own, otherSide(each.id))),
  };
}

function relationData(relation: RelationDetails, own: string, other: string): RelationData {
  const { id, endpoint, remoteEndpoint, local, remote } = relation;
  const shared = (name: string, bag: Bag): PageBag[] =>
    bag.length > 0 ? [bagView(`${name} (application)`, bag)] : [];
  return {
    name: `${relationId(endpoint, id)} with ${own === other ? "its peers" : `${other}:${remoteEndpoint}`}`,
    local: [...shared(own, local.application), bagView(local.unit.name, local.unit.data)],
    remote: [
      ...(own === other ? [] : shared(other, remote.application)),
      ...remote.units.slice(0, MAX_REMOTE_UNITS).map(({ name, data }) => bagView(name, data)),
    ],
    more: Math.max(0, remote.units.length - MAX_REMOTE_UNITS),
  };
}

function bagView(owner: string, bag: Bag): PageBag {
  const entries = bag.map(([key, value]) => {
    const text = typeof value === "string" ? value : dumpJson(value);
    return [key, SECRET_KEY.test(key) || SECRET_VALUE.test(text) ? null : clipped(text)] as const;
  });
  return { owner, entries };
}

export function logLineOf({ time, level, entity, message }: LogRecord): LogLine {
  return { time, level, entity: entity.replace(/^unit-(.+)-(\d+)$/, "$1/$2"), message: clipped(message) };
}

function clipped(text: string): string {
  // The end of a long text is kept too, since that of a traceback names its exception.
  return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT / 2)}…${text.slice(-MAX_TEXT / 2)}` : text;
}
