/** One process of a job, from its start until it has exited and its output is in. */

import { constants } from "node:os";
import { basename } from "node:path";
import { causeOf } from "../values/refusal.ts";
import type { StreamName } from "./capture.ts";
import type { Exit, Launched, Launcher } from "./launch.ts";
import type { RunningHook } from "./orphans.ts";
import type { Pipes } from "./pipes.ts";
import { describeProcess, signalProcess } from "./processes.ts";
import type { SpawnRequest } from "./spawn.ts";

export interface Supervision {
  /** Ends the process group. */
  readonly signal: AbortSignal;
  /** Told what would have to be ended if the daemon died now. */
  track(...running: RunningHook[]): void;
}

export interface ProcessRun extends Supervision, Omit<SpawnRequest, "stdio"> {
  /** Also in `env`, where a later daemon can find it. */
  readonly contextId: string;
  onOutput(stream: StreamName, chunk: Buffer): void;
  /** Called as soon as the process has exited, when its output may still be arriving. */
  onExit?(): void;
}

/** How long a process has between SIGTERM and SIGKILL. */
const TERMINATE_MS = 1000;

/** Resolves when the process itself has exited, whatever it left running. */
export async function runProcess(launcher: Launcher, pipes: Pipes, run: ProcessRun): Promise<Exit> {
  const { program, args, cwd, env, contextId } = run;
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

/** Why the process did not succeed, if it did not. */
export function exitTrouble(exit: Exit): string | undefined {
  switch (exit.kind) {
    case "exited":
      return exit.code === 0 ? undefined : `exit status ${exit.code}`;
    case "signalled":
      return `killed by ${exit.signal}`;
    case "unstartable":
      return exit.cause;
  }
}

/** What a shell would have in `$?`. */
export function returnCode(exit: Exit): number {
  if (exit.kind === "unstartable") return 126;
  return exit.kind === "exited" ? exit.code : 128 + (constants.signals[exit.signal as NodeJS.Signals] ?? 0);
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
