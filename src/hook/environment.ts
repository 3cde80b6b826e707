import { userInfo } from "node:os";
import { JUJU_VERSION } from "../api/versions.ts";
import { isTask } from "../model/progress.ts";
import type { HookContext } from "./context.ts";
import { dispatchPath } from "./situation.ts";

export interface HookPlaces {
  readonly charm: string;
  readonly tools: string;
  readonly socket: string;
}

export type Environment = Record<string, string>;

/** What hooks get whatever their unit. `home` lets them, and what they start, call `charmer`. */
export function baseEnvironment({ PATH, HOME, USER, TMPDIR }: NodeJS.ProcessEnv, home: string): Environment {
  return {
    PATH: PATH || "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
    HOME: HOME || account().homedir,
    USER: USER || account().username,
    TMPDIR: TMPDIR || "/tmp",
    CHARMER_HOME: home,
    LANG: "C.UTF-8",
    TERM: "screen",
    DEBIAN_FRONTEND: "noninteractive",
    APT_LISTCHANGES_FRONTEND: "none",
  };
}

function account(): { username: string; homedir: string } {
  try {
    return userInfo();
  } catch {
    // Containers often run as a user that /etc/passwd does not list.
    return { username: `${process.getuid?.()}`, homedir: "/" };
  }
}

/** Built from scratch: libraries tell the kind of hook by which variables are present. */
export function hookEnvironment(context: HookContext, places: HookPlaces, base: Environment): Environment {
  const { facts, job, relation, remoteUnit, departingUnit, ownStorage } = context.situation;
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
    ...(job.kind === "action" && {
      JUJU_ACTION_NAME: job.name,
      JUJU_ACTION_UUID: `${job.task}`,
      JUJU_ACTION_TAG: `action-${job.task}`,
    }),
  };
  return { ...common, ...context.dialect.extraEnvironment(common) };
}

/** Juju always sets these, and they describe things that charmer does not have. */
const ALWAYS_EMPTY = [
  "CLOUD_API_VERSION",
  "JUJU_API_ADDRESSES",
  "JUJU_AVAILABILITY_ZONE",
  "JUJU_CHARM_FTP_PROXY",
  "JUJU_CHARM_HTTP_PROXY",
  "JUJU_CHARM_HTTPS_PROXY",
  "JUJU_CHARM_NO_PROXY",
  "JUJU_METER_INFO",
  "JUJU_METER_STATUS",
  "JUJU_SLA",
];
