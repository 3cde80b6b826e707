/** This file turns the model and its agents' activity into the reports that the API answers with. */

import type {
  AgentInfo,
  ApplicationReport,
  BusyUnit,
  CharmReport,
  FailureReport,
  StatusReport,
  StorageReport,
  UndeletedStorage,
  UnitReport,
} from "../../api/reports.ts";
import type { Home } from "../../base/home.ts";
import { homeFrom } from "../../base/home.ts";
import { compareNames, sortedBy } from "../../base/names.ts";
import { splitBase } from "../../charm/spec/bases.ts";
import { charmInContainer, volumeOf } from "../../machine/container/names.ts";
import { failuresOf, type UnresolvedFailure } from "../../model/agent/failures.ts";
import { leaderOf } from "../../model/agent/leadership.ts";
import type { ShownStatus } from "../../model/agent/status.ts";
import { applicationStatus, unitStatus } from "../../model/agent/status.ts";
import { charmOf } from "../../model/core/find.ts";
import { jobText, remoteUnitOf } from "../../model/core/jobs.ts";
import type { Model } from "../../model/core/model.ts";
import { engineOf } from "../../model/core/model-config.ts";
import type { Progress } from "../../model/core/progress.ts";
import type { Application, Charm, Storage, Unit } from "../../model/core/records.ts";
import { portText } from "../../model/network/ports.ts";
import { relationsOf, sidesFor } from "../../model/relations/relations.ts";
import { hasContainerScope, isSubordinate } from "../../model/relations/subordinates.ts";
import { isStranded } from "../../model/storage/storage.ts";
import { HOST_MACHINE, hostOfUnit } from "../../model/topology/hosts.ts";
import { stateOf } from "../../unit/record/workflow.ts";
import type { UnitActivity } from "../activities.ts";
import type { ModelController } from "../model-controller.ts";
import { machineReport } from "./machines.ts";

export function statusReport(controller: ModelController, home: Home): Omit<StatusReport, "offers" | "saas"> {
  const { model } = controller;
  // As in Juju, the relations of consumers are shown with the offers.
  const relations = model.relations.all().filter(({ life, origin }) => life !== "forced" && !origin);
  return {
    model: model.info.need("model").name,
    dying: controller.info.life !== "alive",
    at: controller.clock.now(),
    machines: sortedBy(model.machines.all(), ({ id }) => id).map((machine) =>
      machineReport(controller, machine),
    ),
    applications: sortedBy(model.applications.all(), ({ name }) => name).map((each) =>
      applicationReport(controller, home, each),
    ),
    relations: relations
      .sort((a, b) => a.id - b.id)
      .map(({ id, life, sides }) => ({ id, dying: life !== "alive", sides })),
    storage: sortedBy(model.storage.all(), ({ id }) => id).map((each) => storageReport(model, home, each)),
  };
}

/** Returns charmer's home on the given host, so that a report has the paths that are valid there. */
function homeOn(model: Model, localHome: Home, host: string): Home {
  const remote = model.machines.get(host)?.remote;
  return remote ? homeFrom({ CHARMER_HOME: remote.home }) : localHome;
}

export function charmReport({ url, name, revision, dialect, charmhubName }: Charm): CharmReport {
  return { url, name, revision, format: dialect, charmhubName };
}

export function failureReport(
  model: Model,
  home: Home,
  { unit, failure, kind, halts, message, relation }: UnresolvedFailure,
): FailureReport {
  const { hook, cause, output } = failure;
  const remoteUnit = remoteUnitOf(hook);
  const isInContainer = engineOf(model) !== undefined;
  return {
    unit,
    kind,
    halts,
    deferred:
      halts === "relation" &&
      stateOf(model.progress.need(unit)) !== "started" &&
      model.units.need(unit).life === "alive",
    hook: hook.name,
    ...(relation && { relation: relation.id }),
    ...(remoteUnit && { remoteUnit }),
    message,
    cause,
    output,
    isInContainer,
    charmDirectory: isInContainer
      ? charmInContainer(unit)
      : homeOn(model, home, hostOfUnit(model, unit)).charm(model.info.need("model").name, unit),
  };
}

/**
 * Lists the busy containers, the busy units, and then the local machines that are being removed. Units that are running
 * a hook come before those that wait for the hook lock.
 */
export function busyUnits(controller: ModelController): BusyUnit[] {
  const { activities } = controller;
  const rank = (unit: string): number => (activities.of(unit)?.doing?.state === "waiting" ? 1 : 0);
  const units = activities
    .busyUnits()
    .sort((a, b) => rank(a) - rank(b) || compareNames(a, b))
    .map((unit) => ({
      unit,
      doing:
        absentAgentStatus(controller, unit)?.message ||
        activityText(unit, activities.of(unit)?.doing) ||
        "working",
    }));
  const machines = controller.machineRemovals.underWay().sort(compareNames);
  const rollback = controller.snapshots.rollbackText();
  return [
    ...(rollback ? [{ unit: "model", doing: rollback }] : []),
    ...controller.containers.busyMachines(),
    ...units,
    ...machines.map((id) => ({ unit: `machine ${id}`, doing: "ending its processes" })),
  ];
}

function applicationReport(
  controller: ModelController,
  home: Home,
  application: Application,
): ApplicationReport {
  const { model } = controller;
  const units = sortedBy(model.units.by("application", application.name), ({ name }) => name).map((unit) =>
    unitReport(controller, home, unit),
  );
  const { name } = application;
  const charm = model.charms.need(application.charm);
  return {
    name,
    dying: application.life !== "alive",
    charm: charmReport(charm),
    status: applicationStatus(
      model,
      name,
      units.map((unit) => unit.workload),
    ),
    version: model.summaries.need(name).version,
    exposed: application.exposed,
    channel: application.channel,
    ...(application.base && { base: splitBase(application.base) }),
    subordinateTo: charm.subordinate ? principalsOf(model, name) : null,
    units,
  };
}

function principalsOf(model: Model, subordinate: string): string[] {
  const names = relationsOf(model, subordinate)
    .filter(hasContainerScope)
    .map((relation) => sidesFor(relation, subordinate).remote.application);
  return [...new Set(names)].filter((name) => !isSubordinate(model, name)).sort(compareNames);
}

/** Returns the status that stands in for an agent's own while its host is not attached, or its container is down. */
function absentAgentStatus(
  { model, hosts, containers }: ModelController,
  unit: string,
): Omit<AgentInfo, "since"> | undefined {
  const host = hostOfUnit(model, unit);
  const { id, container, remote } = model.machines.need(model.units.need(unit).machine);
  if (container && containers.activityOf(id)?.state === "down")
    return { status: container.provisioned ? "lost" : "allocating", message: `machine ${id} is down` };
  if (hosts.isAttached(host)) return undefined;
  if (remote?.invitation) return { status: "allocating", message: `machine ${host} has yet to join` };
  return { status: "lost", message: `the agent of machine ${host} is out of reach` };
}

export function unitReport(controller: ModelController, home: Home, unit: Unit): UnitReport {
  const { model, activities } = controller;
  const { name } = unit;
  const progress = model.progress.need(name);
  const machine = model.machines.need(unit.machine);
  const activity = activities.of(name) ?? { busy: true, doing: undefined, since: unit.workload.since };
  return {
    name,
    dying: unit.life !== "alive",
    machine: unit.machine,
    address: machine.container?.provisioned?.publicAddress ?? machine.address,
    ports: unit.ports.map(portText),
    state: stateOf(progress),
    principal: unit.principal,
    leader: leaderOf(model, name) === name,
    ...(progress.charm && progress.charm !== charmOf(model, name).url && { upgradingFrom: progress.charm }),
    rebootRequested: progress.reboot !== null,
    workload: withTrueWait(unitStatus(model, unit), unit, activity),
    agent: {
      ...agentStatus(activity, progress),
      message: activityText(name, activity.doing) || rebootNote(name, progress),
      ...absentAgentStatus(controller, name),
    },
    ...(activity.doing?.state === "running" && { running: activity.doing.job.name }),
    failures: failuresOf(model, name).map((failure) => failureReport(model, home, failure)),
  };
}

/** A new unit is stored as waiting for its machine, as in Juju, which is no longer so once it waits for the lock. */
function withTrueWait(shown: ShownStatus, { workload }: Unit, { doing }: UnitActivity): ShownStatus {
  const isNew = workload.setBy === "agent" && shown.status === "waiting";
  return isNew && doing?.state === "waiting" ? { ...shown, message: "waiting for the hook lock" } : shown;
}

function storageReport(model: Model, home: Home, storage: Storage): StorageReport {
  const { id, kind, unit: name, life, created: since } = storage;
  const common = {
    id,
    kind,
    unit: name,
    since,
    location: storageLocation(model, home, storage),
    ...storageNote(model, storage),
  };
  if (name === null) return { ...common, status: "detached" };
  const unit = model.units.need(name);
  const arrival = model.progress.need(name).storage.includes(id) ? "attached" : "attaching";
  return {
    ...common,
    machine: unit.machine,
    status: life === "alive" && unit.life === "alive" ? arrival : "detaching",
  };
}

/**
 * Returns the path of the storage on its host or in its unit's container, or else the name of its volume in LXD. The path
 * is empty if the host was removed by a release that did not note where the host kept its files.
 */
export function storageLocation(model: Model, home: Home, storage: Storage): string {
  const { host, hostHome, device, mountPoint } = storage;
  if (mountPoint && storage.unit) return mountPoint;
  if (storage.engine === "lxd") return volumeOf(home, model.info.need("model"), storage).name;
  if (isStranded(model, storage) && !hostHome) return device ?? "";
  const there = hostHome ? homeFrom({ CHARMER_HOME: hostHome }) : homeOn(model, home, host);
  return there.storage(model.info.need("model").name, storage);
}

function storageNote(model: Model, storage: Storage): Pick<StorageReport, "message"> {
  if (storage.undeleted) return { message: `it was not deleted: ${storage.undeleted}` };
  if (isStranded(model, storage))
    return { message: `it is on the host of machine ${storage.host}, which was removed` };
  return storage.host === HOST_MACHINE || storage.unit
    ? {}
    : { message: `it is on the host of machine ${storage.host}` };
}

/** Lists the storage that was to be deleted and is still there. */
export function undeletedStorage(model: Model): UndeletedStorage[] {
  return sortedBy(model.storage.all(), ({ id }) => id).flatMap(({ id, undeleted }) =>
    undeleted ? { id, cause: undeleted } : [],
  );
}

function agentStatus({ busy, doing, since }: UnitActivity, { charm }: Progress): Omit<AgentInfo, "message"> {
  if (doing?.state === "stuck") return { status: "failed", since };
  if (doing?.state === "rebooting") return { status: "rebooting", since };
  const working = charm === null ? "allocating" : "executing";
  return { status: busy ? working : "idle", since };
}

function rebootNote(unit: string, { reboot }: Pick<Progress, "reboot">): string {
  return reboot ? `reboot requested; ${withoutReboot(unit)}` : "";
}

function withoutReboot(unit: string): string {
  return `to go on without one: charmer start-unit ${unit}`;
}

function activityText(unit: string, doing: UnitActivity["doing"]): string {
  switch (doing?.state) {
    case "running":
      return `running ${jobText(doing.job)}`;
    case "waiting":
      return `waiting for the hook lock, to run ${doing.job.name}`;
    case "rebooting":
      return `waiting for a reboot; ${withoutReboot(unit)}`;
    case "provisioning":
      return "waiting for its machine";
    case "building":
      return `building its Python environment: ${doing.line}`;
    case "stuck":
      return `stuck: ${doing.cause}`;
    case undefined:
      return "";
  }
}
