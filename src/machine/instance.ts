/**
 * These interfaces are the seam between charmer and the things that hooks run on. A machine is a record in the model.
 * Its instance, as in Juju, is what that record stands for, and a provider supplies one kind of instance.
 */

import { randomUUID } from "node:crypto";
import type { Base, ShellPlace } from "../api/reports.ts";
import type { Log } from "../base/log.ts";
import type { Machine, ModelInfo } from "../model/core/records.ts";
import type { Exit } from "./exit.ts";
import type { RunningHook } from "./orphans.ts";

export interface Provider {
  /** Returns a handle on a machine's instance, whether or not the instance exists yet. It does no work. */
  instanceOf(name: MachineName): Instance;
}

/** This names a machine across models, since a machine's id is unique only within its model. */
export interface MachineName {
  readonly modelUuid: string;
  readonly id: string;
}

/** An instance runs the processes of one machine. Every method may be cut short by a crash and called again. */
export interface Instance {
  readonly name: MachineName;
  /**
   * Makes or starts the instance if need be. An agent calls this before each step, so it must be cheap when the
   * instance is up.
   */
  ensureUp(machine: Machine): Promise<InstanceInfo>;
  /** Starts a process, and resolves when that process itself has exited, whatever it has left running. */
  run(request: ProcessRequest): Promise<Exit>;
  /** Makes a path of the daemon's visible inside the instance, and gives the path that it has there. */
  show(path: string): Promise<string>;
  /** Lets an operator's shell run in a hook's place, and resolves when the operator has said how the hook counts. */
  openShell(request: ShellRequest): Promise<Exit>;
  /** Tries once to reboot. Whether that has worked shows in the next `ensureUp`. */
  reboot(request: RebootRequest): Promise<void>;
  /** Ends all that runs on the instance, and leaves nothing of it. */
  destroy(log: Log): Promise<void>;

  /** Gives the variables that every process on the instance gets, such as PATH and HOME. */
  environment(): Environment;
  /** Says whether there is a file, such as a hook's interpreter, at a path as the instance sees it. */
  has(path: string): boolean;
}

interface InstanceInfo {
  readonly address: string;
  /** This id differs after each reboot of the instance. */
  readonly boot: string;
  readonly base: Base;
}

export type Environment = Record<string, string>;

export interface Supervision {
  /** Aborting this signal ends the process, with its group. */
  readonly signal: AbortSignal;
  /** Records what would have to be ended if the daemon died now. */
  track(...running: RunningHook[]): void;
}

/** A program is a path as the instance sees it, or a script that the instance's own shell runs. */
type Program = { readonly path: string } | { readonly script: string };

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

export type StreamName = "stdout" | "stderr";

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
