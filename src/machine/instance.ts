/**
 * These interfaces are the seam between charmer and the things that hooks run on. A machine is a record in the model.
 * Its instance, as in Juju, is what that record stands for, and a provider supplies one kind of instance.
 */

import { randomUUID } from "node:crypto";
import type { UnitFacts } from "../api/controller-link.ts";
import type { ShellPlace } from "../api/reports.ts";
import type { Login } from "../api/sessions.ts";
import type { Log } from "../base/log.ts";
import type { ContainerSpec, ModelInfo } from "../model/core/records.ts";
import type { Exit, StreamName } from "./exit.ts";
import type { RunningHook } from "./orphans.ts";
import type { PreloadPaths } from "./preload/dispatch.ts";
import type { OutputListener, Relayed } from "./relay/relayed.ts";

export interface Provider {
  /** Returns a handle on a machine's instance, whether or not the instance exists yet. It does no work. */
  instanceOf(name: MachineName): Instance;
}

/** This names a machine across models, since a machine's id is unique only within its model. */
export interface MachineName {
  readonly modelUuid: string;
  readonly id: string;
  /** This is given exactly when the machine is a container. */
  readonly container?: ContainerSpec | undefined;
}

/** An instance runs the processes of one machine. Every method may be cut short by a crash and called again. */
export interface Instance {
  readonly name: MachineName;
  /** Says whether processes can run there now. An agent asks before each step, so this does no work. */
  state(): InstanceState;
  /** Calls `listener` whenever the state has changed, until the function that it returns is called. */
  watch(listener: () => void): () => void;
  /** Starts a process, and resolves when that process itself has exited, whatever it has left running. */
  run(request: ProcessRequest): Promise<Exit>;
  /** Starts a shell or a command for an operator, whose streams the caller passes on. */
  openSession(login: Login, onOutput: OutputListener): Promise<Relayed>;
  /** Lets an operator's shell run in a hook's place, and resolves when the operator has said how the hook counts. */
  openShell(request: ShellRequest): Promise<Exit>;
  /** Tries once to reboot. Whether that has worked shows in the state. */
  reboot(request: RebootRequest): Promise<void>;
  /** Ends all that runs on the instance, and leaves nothing of it. */
  destroy(log: Log): Promise<void>;

  /** Gives the variables that every process on the instance gets, such as PATH and HOME. */
  environment(): Environment;
  /** Says where a unit's hooks find the hook tools. */
  toolsFor(unit: string): ToolPaths;
  /** Says where the means of preloading Python are, or gives undefined if the instance has none. */
  preloadPaths(): PreloadPaths | undefined;
  /** Says what is at each of these paths, as the instance sees them. Links are followed. */
  inspect(paths: readonly string[]): Promise<FileFacts[]>;
}

export type InstanceState =
  /** The id of the boot differs after each reboot of the instance. */
  | { readonly kind: "up"; readonly boot: string }
  | { readonly kind: "starting" }
  /** The instance stays down until somebody does something about it. */
  | { readonly kind: "down" };

export interface ToolPaths {
  readonly directory: string;
  readonly socket: string;
  /** The daemon listens on that socket under this path. */
  readonly socketOnHost: string;
}

export type FileFacts =
  | { readonly kind: "missing" | "file" | "other" }
  /** A program is a regular file that may be run. `start` is as much of it as the kernel would look at. */
  | { readonly kind: "program"; readonly start: Buffer };

export type Environment = Record<string, string>;

export const SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/** Processes get these variables on every kind of machine. */
export const COMMON_ENVIRONMENT: Environment = {
  LANG: "C.UTF-8",
  TERM: "screen",
  DEBIAN_FRONTEND: "noninteractive",
  APT_LISTCHANGES_FRONTEND: "none",
};

/** A process that is being ended has this long between SIGTERM and SIGKILL. */
export const TERMINATE_MS = 1000;

export interface Supervision {
  /** Aborting this signal ends the process, with its group. */
  readonly signal: AbortSignal;
  /** Records what would have to be ended if the daemon died now. */
  track(...running: RunningHook[]): void;
}

/** A program is a path as the instance sees it, or a script that the instance's own shell runs. */
type Program = { readonly path: string; readonly args?: readonly string[] } | { readonly script: string };

export interface ProcessRequest extends Supervision {
  readonly program: Program;
  readonly cwd: string;
  readonly env: Environment;
  /** This id is also in `env`, so that a later daemon can find the process by it. */
  readonly contextId: string;
  onOutput(stream: StreamName, chunk: Buffer): void;
  /** This is called as soon as the process has exited, when its output may still be arriving. */
  onExit?(): void;
}

export interface ShellRequest extends Supervision {
  /** The id under which the operator's command has offered its shell. */
  readonly id: string;
  readonly place: ShellPlace;
  readonly contextId: string;
}

export interface RebootRequest extends Supervision {
  readonly model: ModelInfo;
  readonly log: Log;
}

/** Makes the request for a script that runs on a machine outside any unit's context. */
export function machineScript(
  instance: Instance,
  script: string,
): Pick<ProcessRequest, "program" | "cwd" | "env" | "contextId"> {
  const { modelUuid, id } = instance.name;
  const contextId = `machine-${id}-${randomUUID()}`;
  const env = {
    ...instance.environment(),
    JUJU_MODEL_UUID: modelUuid,
    JUJU_MACHINE_ID: id,
    JUJU_CONTEXT_ID: contextId,
  };
  return { program: { script }, cwd: "/", env, contextId };
}

export function machineNameOf({ model, machine }: Pick<UnitFacts, "model" | "machine">): MachineName {
  return { modelUuid: model.uuid, id: machine.id, container: machine.container };
}
