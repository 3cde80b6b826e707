import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { LogLevel } from "../api/reports.ts";
import type { Job } from "../model/progress.ts";
import { isTask } from "../model/progress.ts";
import type { Entry } from "../values/value.ts";
import { Capture } from "./capture.ts";
import type { HookContext } from "./context.ts";
import type { Environment } from "./environment.ts";
import { hookEnvironment, withExistingDirectories } from "./environment.ts";
import { findHook, whyNotRunnable } from "./executable.ts";
import type { Exit, Launcher } from "./launch.ts";
import type { MachineIdentity } from "./marks.ts";
import { HookOutput } from "./output.ts";
import { Pipes } from "./pipes.ts";
import type { ProcessRun, Supervision } from "./process.ts";
import { runProcess } from "./process.ts";
import type { Shells } from "./shells.ts";
import type { Situation } from "./situation.ts";
import { dispatchPath } from "./situation.ts";
import type { ToolSocket } from "./tool-socket.ts";

export interface HookRun extends Supervision {
  readonly context: HookContext;
  /** The unit's charm directory. */
  readonly charm: string;
}

export interface RunResult {
  readonly exit: Exit;
  /** The end of what a hook printed. */
  readonly output: string;
  /** All that a task printed. */
  readonly streams?: readonly Entry[];
}

/** A machine's id is its own only within its model. */
export type MachineName = Pick<MachineIdentity, "modelUuid" | "machine">;

export interface HookRunner {
  /** Whether the charm has something to run for the job. */
  has(charm: string, job: Job): boolean;
  /** Resolves when the job's own process has exited, whatever it left running. */
  run(run: HookRun): Promise<RunResult>;
  /** Runs a shell command on a machine, outside any unit's context. */
  runCommand(command: string, machine: MachineName, supervision: Supervision): Promise<RunResult>;
}

/** Commands written for Juju expect bash. */
const SHELL = existsSync("/bin/bash") ? "/bin/bash" : "/bin/sh";

/** Runs jobs as processes of this host. */
export class ProcessRunner implements HookRunner {
  private readonly pipes: Pipes;

  constructor(
    private readonly launcher: Launcher,
    private readonly shells: Shells,
    private readonly socket: ToolSocket,
    private readonly directories: { readonly tools: string; readonly pipes: string },
    private readonly base: Environment,
  ) {
    this.pipes = new Pipes(directories.pipes);
  }

  has(charm: string, job: Job): boolean {
    const path = dispatchPath(job);
    return path === undefined || findHook(charm, path) !== undefined;
  }

  async run({ context, charm, signal, track }: HookRun): Promise<RunResult> {
    const { job, shell } = context.situation;
    const places = { charm, tools: this.directories.tools, socket: this.socket.path };
    const env = hookEnvironment(context, places, withExistingDirectories(this.base));
    if (shell) {
      const place = { cwd: charm, env, file: findHook(charm, dispatchPath(job) ?? "") };
      const dismiss = this.socket.admit(context);
      return {
        exit: await this.shells.run(shell, place, context.id, { signal, track }).finally(dismiss),
        output: "",
      };
    }

    const start = startOf(charm, context.situation);
    if ("cause" in start) return { exit: { kind: "unstartable", ...start }, output: "" };
    const dismiss = this.socket.admit(context);
    const run = { ...start, cwd: charm, env, contextId: context.id, signal, track, onExit: dismiss };
    const module = `unit.${context.unit}.${job.name}`;
    const log = (level: LogLevel, line: string): void => context.log(level, module, line);
    return (isTask(job) ? this.captured(run) : this.logged(run, log)).finally(dismiss);
  }

  runCommand(
    command: string,
    { modelUuid, machine }: MachineName,
    { signal, track }: Supervision,
  ): Promise<RunResult> {
    const contextId = `machine-${machine}-${randomUUID()}`;
    const env = {
      ...withExistingDirectories(this.base),
      JUJU_MODEL_UUID: modelUuid,
      JUJU_MACHINE_ID: machine,
      JUJU_CONTEXT_ID: contextId,
    };
    return this.captured({ ...inShell(command), cwd: "/", env, contextId, signal, track });
  }

  private async captured(run: Omit<ProcessRun, "onOutput">): Promise<RunResult> {
    const capture = new Capture();
    const exit = await runProcess(this.launcher, this.pipes, {
      ...run,
      onOutput: (name, chunk) => capture.add(name, chunk),
    });
    return { exit, output: "", streams: capture.results() };
  }

  private async logged(
    run: Omit<ProcessRun, "onOutput">,
    log: (level: LogLevel, line: string) => void,
  ): Promise<RunResult> {
    const output = new HookOutput(log);
    const onOutput: ProcessRun["onOutput"] = (name, chunk) =>
      output.add(name === "stdout" ? "DEBUG" : "WARNING", chunk);
    return {
      exit: await runProcess(this.launcher, this.pipes, { ...run, onOutput }),
      output: output.finish(),
    };
  }
}

type Start = Pick<ProcessRun, "program" | "args">;

function startOf(charm: string, { job, work }: Situation): Start | { readonly cause: string } {
  if (work?.kind === "exec") return inShell(work.command);
  const path = dispatchPath(job) ?? "";
  const file = findHook(charm, path) ?? path;
  const cause = whyNotRunnable(charm, file);
  return cause ? { cause } : { program: join(charm, file) };
}

function inShell(command: string): Start {
  return { program: SHELL, args: ["-c", "--", command] };
}
