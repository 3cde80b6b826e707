/** The model and its agents' activity, as reports. */
import type { Home } from "../api/home.ts";
import type {
  AgentInfo,
  ApplicationReport,
  BusyUnit,
  CharmReport,
  FailureReport,
  StatusReport,
  UnitReport,
  WorkloadInfo,
} from "../api/reports.ts";
import { failuresOf, type StandingFailure } from "../model/failures.ts";
import type { Model } from "../model/model.ts";
import { compareNames, sortedBy } from "../model/names.ts";
import { portText } from "../model/ports.ts";
import type { Application, Charm, Unit } from "../model/records.ts";
import { sideName, sidesFor } from "../model/relations.ts";
import { stateOf } from "../unit/workflow.ts";
import { quote } from "../values/text.ts";
import type { UnitActivity } from "./activities.ts";
import type { Controller } from "./controller.ts";

/** An application shows the most severe status among its units. */
const SEVERITY = ["error", "blocked", "maintenance", "waiting", "active", "terminated", "unknown"] as const;

export function statusReport(controller: Controller, home: Home): StatusReport {
  const { model } = controller;
  const relations = model.relations.all().filter((relation) => relation.life !== "forced");
  return {
    model: model.info.need("model").name,
    at: controller.clock.now(),
    machines: sortedBy(model.machines.all(), ({ id }) => id).map(({ id, address, created }) => ({
      id,
      address,
      since: created,
    })),
    applications: sortedBy(model.applications.all(), ({ name }) => name).map((each) =>
      applicationReport(controller, home, each),
    ),
    relations: relations
      .sort((a, b) => a.id - b.id)
      .map(({ id, life, sides }) => ({ id, dying: life !== "alive", sides })),
  };
}

export function charmReport({ url, name, revision, dialect }: Charm): CharmReport {
  return { url, name, revision, format: dialect };
}

export function failureReport(
  model: Model,
  home: Home,
  { unit, failure, halts, relation }: StandingFailure,
): FailureReport {
  const { hook, cause, output } = failure;
  const remote = relation && sidesFor(model.relations.need(relation.number), unit).remote;
  return {
    unit,
    halts,
    hook: hook.name,
    ...(relation && { relation: relation.id }),
    ...(hook.kind === "relation" && hook.member && { remoteUnit: hook.member.name }),
    message: `hook failed: ${quote(hook.name)}${remote ? ` for ${sideName(remote)}` : ""}`,
    cause,
    output,
    charmDirectory: home.charm(model.info.need("model").name, unit),
  };
}

/** Those that are running a hook come first. */
export function busyUnits({ activities }: Controller): BusyUnit[] {
  const rank = (unit: string): number => (activities.of(unit)?.doing?.state === "waiting" ? 1 : 0);
  return activities
    .busyUnits()
    .sort((a, b) => rank(a) - rank(b) || compareNames(a, b))
    .map((unit) => ({ unit, doing: describe(activities.of(unit)?.doing) || "working" }));
}

function applicationReport(controller: Controller, home: Home, application: Application): ApplicationReport {
  const { model } = controller;
  const units = sortedBy(model.units.by("application", application.name), ({ name }) => name).map((unit) =>
    unitReport(controller, home, unit),
  );
  const [worst] = units
    .map((unit) => unit.workload)
    .sort((a, b) => SEVERITY.indexOf(a.status) - SEVERITY.indexOf(b.status));
  return {
    name: application.name,
    dying: application.life !== "alive",
    charm: charmReport(model.charms.need(application.charm)),
    status: worst ?? { status: "unknown", message: "", since: application.created },
    units,
  };
}

function unitReport({ model, activities }: Controller, home: Home, unit: Unit): UnitReport {
  const progress = model.progress.need(unit.name);
  const failures = failuresOf(model, unit.name).map((failure) => failureReport(model, home, failure));
  const { status, message, since } = unit.workload;
  const workload: WorkloadInfo = progress.failure
    ? { status: "error", message: failures[0]?.message ?? "", since: progress.failure.at }
    : { status, message, since };
  const activity = activities.of(unit.name) ?? { busy: true, doing: undefined, since };
  return {
    name: unit.name,
    dying: unit.life !== "alive",
    machine: unit.machine,
    address: model.machines.need(unit.machine).address,
    ports: unit.ports.map(portText),
    state: stateOf(progress),
    workload,
    agent: agentInfo(activity, progress.charm !== null),
    ...(activity.doing?.state === "running" && { running: activity.doing.hook }),
    failures,
  };
}

function agentInfo({ busy, doing, since }: UnitActivity, isDeployed: boolean): AgentInfo {
  const working = isDeployed ? "executing" : "allocating";
  const status = doing?.state === "stuck" ? "failed" : busy ? working : "idle";
  return { status, message: describe(doing), since };
}

function describe(doing: UnitActivity["doing"]): string {
  switch (doing?.state) {
    case "running":
      return `running ${doing.hook} hook`;
    case "waiting":
      return `waiting for the hook lock, to run ${doing.hook}`;
    case "stuck":
      return `stuck: ${doing.cause}`;
    case undefined:
      return "";
  }
}
