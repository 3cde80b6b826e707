/** One process of a job, from its start until it has exited and its output is in. */

import { existsSync } from "node:fs";
import { basename } from "node:path";
import { causeOf } from "../../base/errors.ts";
import type { Pipes } from "../../base/process/pipes.ts";
import { describeProcess, endGroupOnAbort } from "../../base/process/processes.ts";
import type { Exit } from "../exit.ts";
import type { ProcessRequest } from "../instance.ts";
import type { Launcher } from "./launchers.ts";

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
    return await endGroupOnAbort(child.pid, child.exit, run.signal, TERMINATE_MS);
  } catch (error) {
    return { kind: "unstartable", cause: `cannot start ${basename(program)}: ${causeOf(error)}` };
  } finally {
    run.track();
    run.onExit?.();
    await Promise.all([stdout.finish(), stderr.finish()]);
  }
}
