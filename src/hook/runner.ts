/**
 * The runner runs a unit's job on its machine's instance: it finds the file, builds the environment, admits tool calls
 * and takes the output.
 */

import { join } from "node:path";
import type { Exit } from "../machine/exit.ts";
import type { Instance, ProcessRequest, Supervision } from "../machine/instance.ts";
import type { Job } from "../model/core/jobs.ts";
import { isTask } from "../model/core/jobs.ts";
import type { MapEntry } from "../values/value.ts";
import type { HookContext } from "./context/context.ts";
import type { JobSnapshot } from "./context/job-snapshot.ts";
import { dispatchPath } from "./context/job-snapshot.ts";
import type { HookPlaces } from "./environment.ts";
import { hookEnvironment } from "./environment.ts";
import { findHook, whyNotRunnable } from "./executable.ts";
import { HookOutput } from "./output/hook-output.ts";
import { TaskOutput } from "./output/task-output.ts";
import type { ToolSocket } from "./shim/tool-socket.ts";

export interface HookRun extends Supervision {
  readonly context: HookContext;
  readonly instance: Instance;
  /** The unit's charm directory, as the daemon sees it. */
  readonly charm: string;
}

export interface RunResult {
  readonly exit: Exit;
  /** This is the end of what a hook printed, with the errors that it logged. */
  readonly output: string;
  /** These entries hold what a task printed, in the form that its results take. */
  readonly streams?: readonly MapEntry[];
}

export interface HookRunner {
  /** Says whether the charm has something to run for the job. */
  has(charm: string, job: Job): boolean;
  /** Resolves when the job's own process has exited, whatever it left running. */
  run(run: HookRun): Promise<RunResult>;
}

type RequestWithoutOutput = Omit<ProcessRequest, "onOutput">;

export class ProcessRunner implements HookRunner {
  constructor(
    private readonly socket: ToolSocket,
    private readonly toolsDirectory: string,
  ) {}

  has(charm: string, job: Job): boolean {
    const path = dispatchPath(job);
    return path === undefined || findHook(charm, path) !== undefined;
  }

  async run({ context, instance, charm, signal, track }: HookRun): Promise<RunResult> {
    const { job, request, shell } = context.snapshot;
    const places = await this.showPlaces(instance, charm, context.snapshot);
    const env = hookEnvironment(context, places, instance.environment());
    const path = dispatchPath(job) ?? "";
    const file = findHook(charm, path);
    const cause = !shell && request?.kind !== "exec" && whyNotRunnable(charm, file ?? path, instance);
    if (cause) return { exit: { kind: "unstartable", cause }, output: "" };

    const stopAdmitting = this.socket.admit(context);
    try {
      const common = { contextId: context.id, signal, track };
      if (shell) {
        const place = { cwd: places.charm, env, file };
        return { exit: await instance.openShell({ ...common, id: shell, place }), output: "" };
      }
      const program =
        request?.kind === "exec" ? { script: request.command } : { path: join(places.charm, file ?? path) };
      const started = { ...common, program, cwd: places.charm, env, onExit: stopAdmitting };
      return await (isTask(job) ? runCaptured(instance, started) : runLogged(instance, started, context));
    } finally {
      stopAdmitting();
    }
  }

  private async showPlaces(
    instance: Instance,
    charm: string,
    { storage, ownStorage }: JobSnapshot,
  ): Promise<HookPlaces> {
    // A hook may use any of its unit's storage without asking where that is.
    for (const { location } of storage) await instance.show(location);
    return {
      charm: await instance.show(charm),
      tools: await instance.show(this.toolsDirectory),
      socket: await instance.show(this.socket.path),
      storage: ownStorage && (await instance.show(ownStorage.location)),
    };
  }
}

/** Runs a task's process, and keeps what it prints for the task's caller and out of the log. */
export async function runCaptured(instance: Instance, request: RequestWithoutOutput): Promise<RunResult> {
  const capture = new TaskOutput();
  const exit = await instance.run({ ...request, onOutput: (name, chunk) => capture.add(name, chunk) });
  return { exit, output: "", streams: capture.results() };
}

async function runLogged(
  instance: Instance,
  request: RequestWithoutOutput,
  context: HookContext,
): Promise<RunResult> {
  const module = `unit.${context.unit}.${context.snapshot.job.name}`;
  const output = new HookOutput((level, line) => context.log(level, module, line));
  context.onErrorLogged = (message) => output.addLoggedError(message);

  const exit = await instance.run({
    ...request,
    onOutput: (name, chunk) => output.add(name === "stdout" ? "DEBUG" : "WARNING", chunk),
  });
  return { exit, output: output.finish() };
}
