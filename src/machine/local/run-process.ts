/** One process of a job, from its start until it has exited and its output is in. */

import { existsSync } from "node:fs";
import { basename } from "node:path";
import { causeOf } from "../../base/errors.ts";
import type { Pipes } from "../../base/process/pipes.ts";
import { describeProcess, signalProcess } from "../../base/process/processes.ts";
import type { Exit } from "../exit.ts";
import type { ProcessRequest } from "../instance.ts";
import type { Launched, Launcher } from "./launchers.ts";

/** Commands written for Juju expect bash. */
const SHELL = existsSync("/bin/bash") ? "/bin/bash" : "/bin/sh";

/** How long a process has between SIGTERM and SIGKILL. */
const TERMINATE_MS = 1000;

/** Resolves when the process itself has exited, whatever it left running. */
export async function runProcess(launcher: Launcher, pipes: Pipes, run: ProcessRequest): Promise<Exit> {
  const { cwd, env, contextId } = run;
  const [program, ...args] =
    "path" in run.program ? [run.program.path] : [SHELL, "-c", "--", run.program.script];
  const stdout = await pipes.open((chunk) => run.onOutput("stdout", chunk));
  const stderr = await pipes.open((chunk) => run.onOutput("stderr", chunk));
  run.track({ contextId });
  try {
    const child = await launcher.launch({ program, args, cwd, env, stdout, stderr });
    const leader = describeProcess(child.pid);
    if (leader) run.track({ contextId, leader });
    return await exitOf(child, run.signal);
  } catch (error) {
    return { kind: "unstartable", cause: `cannot start ${basename(program)}: ${causeOf(error)}` };
  } finally {
    run.track();
    run.onExit?.();
    await Promise.all([stdout.finish(), stderr.finish()]);
  }
}

async function exitOf(child: Launched, signal: AbortSignal): Promise<Exit> {
  const send = (name: NodeJS.Signals): void => void signalProcess(-child.pid, name);
  let timer: NodeJS.Timeout | undefined;
  const terminate = (): void => {
    send("SIGTERM");
    timer = setTimeout(send, TERMINATE_MS, "SIGKILL");
  };
  if (signal.aborted) terminate();
  signal.addEventListener("abort", terminate);
  try {
    return await child.exit;
  } finally {
    signal.removeEventListener("abort", terminate);
    clearTimeout(timer);
    if (signal.aborted) send("SIGKILL");
  }
}
