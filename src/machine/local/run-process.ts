/** This file follows one process of a job, from its start until it has exited and its output has arrived. */

import { existsSync } from "node:fs";
import { basename } from "node:path";
import { causeOf } from "../../base/errors.ts";
import type { Pipes } from "../../base/process/pipes.ts";
import { describeProcess, endGroupOnAbort } from "../../base/process/processes.ts";
import type { Exit } from "../exit.ts";
import type { ProcessRequest } from "../instance.ts";
import { TERMINATE_MS } from "../instance.ts";
import type { Launcher } from "./launchers.ts";

/** Scripts run in bash where there is one, since commands that were written for Juju expect it. */
export const SHELL = existsSync("/bin/bash") ? "/bin/bash" : "/bin/sh";

/** Starts a process, and resolves when that process itself has exited, whatever it left running. */
export async function runProcess(launcher: Launcher, pipes: Pipes, request: ProcessRequest): Promise<Exit> {
  const { cwd, env, contextId } = request;
  const [program, ...args] =
    "path" in request.program
      ? [request.program.path, ...(request.program.args ?? [])]
      : [SHELL, "-c", "--", request.program.script];
  const stdout = await pipes.open((chunk) => request.onOutput("stdout", chunk));
  const stderr = await pipes.open((chunk) => request.onOutput("stderr", chunk));
  request.track({ contextId });
  try {
    const child = await launcher.launch({ program, args, cwd, env, stdout, stderr });
    const leader = describeProcess(child.pid);
    if (leader) request.track({ contextId, leader });
    return await endGroupOnAbort(child.pid, child.exit, request.signal, TERMINATE_MS);
  } catch (error) {
    return { kind: "unstartable", cause: `cannot start ${basename(program)}: ${causeOf(error)}` };
  } finally {
    request.track();
    request.onExit?.();
    await Promise.all([stdout.finish(), stderr.finish()]);
  }
}
