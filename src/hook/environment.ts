import { JUJU_VERSION } from "../base/versions.ts";
import type { Environment } from "../machine/instance.ts";
import { isAboutRevision, isTask } from "../model/core/jobs.ts";
import { modelConfigValue } from "../model/core/model-config.ts";
import type { ModelInfo } from "../model/core/records.ts";
import type { HookContext } from "./context/context.ts";
import { dispatchPath } from "./context/job-snapshot.ts";

/** These paths are as the unit's machine sees them. */
export interface HookPlaces {
  readonly charm: string;
  readonly tools: string;
  readonly socket: string;
}

/** Builds a job's environment from scratch, since libraries tell the kind of hook by which variables are present. */
export function hookEnvironment(context: HookContext, places: HookPlaces, base: Environment): Environment {
  const { facts, apparentJob: job, relation, remoteUnit, departingUnit, ownStorage } = context.snapshot;
  const path = dispatchPath(job);
  const common: Environment = {
    ...base,
    PATH: `${places.tools}:${base.PATH}`,
    CHARM_DIR: places.charm,
    JUJU_CHARM_DIR: places.charm,
    JUJU_UNIT_NAME: facts.unit.name,
    JUJU_HOOK_NAME: isTask(job) ? "" : job.name,
    ...(path && { JUJU_DISPATCH_PATH: path }),
    JUJU_VERSION,
    JUJU_MODEL_NAME: facts.model.name,
    JUJU_MODEL_UUID: facts.model.uuid,
    JUJU_MACHINE_ID: facts.machine.id,
    JUJU_PRINCIPAL_UNIT: facts.unit.principal ?? "",
    JUJU_CONTEXT_ID: context.id,
    JUJU_AGENT_SOCKET_ADDRESS: places.socket,
    JUJU_AGENT_SOCKET_NETWORK: "unix",
    ...proxies(facts.model),
    ...Object.fromEntries(ALWAYS_EMPTY.map((name) => [name, ""])),
    ...(relation && {
      JUJU_RELATION: relation.endpoint,
      JUJU_RELATION_ID: relation.id,
      JUJU_REMOTE_APP: relation.remoteApplication,
      JUJU_REMOTE_UNIT: remoteUnit ?? "",
    }),
    ...(departingUnit && { JUJU_DEPARTING_UNIT: departingUnit }),
    ...(ownStorage && {
      JUJU_STORAGE_ID: ownStorage.id,
      JUJU_STORAGE_LOCATION: ownStorage.location,
      JUJU_STORAGE_KIND: ownStorage.kind,
    }),
    ...(job.kind === "secret" && {
      JUJU_SECRET_ID: `secret:${job.secret}`,
      JUJU_SECRET_LABEL: job.label,
      ...(isAboutRevision(job) && { JUJU_SECRET_REVISION: `${job.revision}` }),
    }),
    ...(job.kind === "action" && {
      JUJU_ACTION_NAME: job.name,
      JUJU_ACTION_UUID: `${job.task}`,
      JUJU_ACTION_TAG: `action-${job.task}`,
    }),
  };
  return { ...common, ...context.dialect.extraEnvironment(common) };
}

/**
 * Gives the proxy variables. The `juju-` keys of the model's config are for charms to apply as they see fit. The others
 * reach every program, if they are set.
 */
function proxies(model: ModelInfo): Environment {
  const environment: Environment = {};
  for (const kind of ["http", "https", "ftp", "no"] as const) {
    const name = `${kind}_proxy`;
    environment[`JUJU_CHARM_${name.toUpperCase()}`] = modelConfigValue(model, `juju-${kind}-proxy`);
    const legacy = modelConfigValue(model, `${kind}-proxy`);
    if (legacy) Object.assign(environment, { [name]: legacy, [name.toUpperCase()]: legacy });
  }
  return environment;
}

/** Juju always sets these, and they describe things that charmer does not have. */
const ALWAYS_EMPTY = [
  "CLOUD_API_VERSION",
  "JUJU_API_ADDRESSES",
  "JUJU_AVAILABILITY_ZONE",

  "JUJU_METER_INFO",
  "JUJU_METER_STATUS",
  "JUJU_SLA",
];
