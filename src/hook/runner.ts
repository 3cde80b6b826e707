/**
 * The runner runs a unit's job on its machine's instance: it finds the file, builds the environment, admits tool calls
 * and takes the output.
 */

import { join } from "node:path";
import type { Exit } from "../machine/exit.ts";
import type { Instance, ProcessRequest, Supervision } from "../machine/instance.ts";
import { isStandardDispatch, preloadedProgram } from "../machine/preload/dispatch.ts";
import type { Job } from "../model/core/jobs.ts";
import { isTask } from "../model/core/jobs.ts";
import { modelConfigValue } from "../model/core/model-config.ts";
import type { MapEntry } from "../values/value.ts";
import type { HookContext } from "./context/context.ts";
import { dispatchPath } from "./context/job-snapshot.ts";
import { hookEnvironment } from "./environment.ts";
import type { HookFile } from "./executable.ts";
import { findHook, whyNotRunnable } from "./executable.ts";
import { HookOutput } from "./output/hook-output.ts";
import { TaskOutput } from "./output/task-output.ts";
import type { ToolSocket } from "./shim/tool-socket.ts";

export interface HookRun extends Supervision {
  readonly context: HookContext;
  readonly instance: Instance;
  /** The unit's charm directory, as its machine sees it. */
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
  has(instance: Instance, charm: string, job: Job): Promise<boolean>;
  /** Resolves when the job's own process has exited, whatever it left running. */
  run(run: HookRun): Promise<RunResult>;
}

type RequestWithoutOutput = Omit<ProcessRequest, "onOutput">;

export class ProcessRunner implements HookRunner {
  /** `sockets` has the host's tool socket and each container's, by the paths under which the daemon listens. */
  constructor(private readonly sockets: ReadonlyMap<string, ToolSocket>) {}

  async has(instance: Instance, charm: string, job: Job): Promise<boolean> {
    const path = dispatchPath(job);
    return path === undefined || (await findHook(instance, charm, path)) !== undefined;
  }

  async run({ context, instance, charm, signal, track }: HookRun): Promise<RunResult> {
    const { job, request, shell } = context.snapshot;
    const tools = instance.toolsFor(context.unit);
    const env = hookEnvironment(
      context,
      { charm, tools: tools.directory, socket: tools.socket },
      instance.environment(),
    );
    const path = dispatchPath(job);
    const file = path === undefined ? undefined : await findHook(instance, charm, path);
    const wanted =
      path === undefined || shell ? undefined : (file ?? { path, facts: { kind: "missing" } as const });
    const cause = wanted && (await whyNotRunnable(instance, charm, wanted));
    if (cause) return { exit: { kind: "unstartable", cause }, output: "" };

    const stopAdmitting = this.sockets.get(tools.socketOnHost)?.admit(context) ?? (() => {});
    try {
      const common = { contextId: context.id, signal, track };
      if (shell) {
        const place = { cwd: charm, env, file: file?.path };
        return { exit: await instance.openShell({ ...common, id: shell, place }), output: "" };
      }
      const program =
        request?.kind === "exec" ? { script: request.command } : programFor(file, context, instance, charm);
      const started = { ...common, program, cwd: charm, env, onExit: stopAdmitting };
      return await (isTask(job) ? runCaptured(instance, started) : runLogged(instance, started, context));
    } finally {
      stopAdmitting();
    }
  }
}

function programFor(
  file: HookFile | undefined,
  { snapshot }: HookContext,
  instance: Instance,
  charm: string,
): ProcessRequest["program"] {
  const path = join(charm, file?.path ?? "");
  const start = file?.path === "dispatch" && file.facts?.kind === "program" && file.facts.start;
  const paths =
    start &&
    modelConfigValue(snapshot.facts.model, "python-preload") &&
    isStandardDispatch(start) &&
    instance.preloadPaths();
  return paths ? preloadedProgram(path, snapshot.facts.charm.digest, paths) : { path };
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
