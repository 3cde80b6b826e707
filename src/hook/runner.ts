import type { ChildProcess } from "node:child_process";
import { join } from "node:path";
import { causeOf } from "../values/refusal.ts";
import type { HookContext } from "./context.ts";
import { hookEnvironment, inheritedEnvironment } from "./environment.ts";
import { findHook, whyNotRunnable } from "./executable.ts";
import { describeProcess, type RunningHook, signalGroup } from "./orphans.ts";
import { HookOutput } from "./output.ts";
import { Pipes } from "./pipes.ts";
import { spawnDetached } from "./spawn.ts";
import type { ToolSocket } from "./tool-socket.ts";

export type Ending =
  | { readonly kind: "exited"; readonly code: number }
  | { readonly kind: "signalled"; readonly signal: string }
  | { readonly kind: "unstartable"; readonly cause: string };

export interface HookRun {
  readonly context: HookContext;
  /** The unit's charm directory, and the file in it that `find` gave. */
  readonly charm: string;
  readonly file: string;
  /** Ends the hook's process group. */
  readonly signal: AbortSignal;
  /** Told what would have to be ended if the daemon died now. */
  track(running: RunningHook | undefined): void;
}

export interface HookRunner {
  find(charm: string, hook: string): string | undefined;
  /** Resolves when the hook's own process has exited, whatever it left running. */
  run(run: HookRun): Promise<{ ending: Ending; output: string }>;
}

/** How long a hook has between SIGTERM and SIGKILL. */
const TERMINATE_MS = 1000;

/** Runs hooks as processes of this host. */
export class ProcessRunner implements HookRunner {
  readonly find = findHook;
  private readonly pipes: Pipes;
  private readonly inherited = inheritedEnvironment(process.env);

  constructor(
    private readonly socket: ToolSocket,
    private readonly directories: { readonly tools: string; readonly pipes: string },
  ) {
    this.pipes = new Pipes(directories.pipes);
  }

  async run(run: HookRun): Promise<{ ending: Ending; output: string }> {
    const { context, charm, file } = run;
    const cause = whyNotRunnable(charm, file);
    if (cause) return { ending: { kind: "unstartable", cause }, output: "" };

    const module = `unit.${context.unit}.${context.situation.hook.name}`;
    const output = new HookOutput((level, line) => context.log(level, module, line));
    const stdout = await this.pipes.open((chunk) => output.add("DEBUG", chunk));
    const stderr = await this.pipes.open((chunk) => output.add("WARNING", chunk));
    const dismiss = this.socket.admit(context);
    const ending = await this.execute(run, stdout.fd, stderr.fd).finally(() => {
      dismiss();
      return Promise.all([stdout.finish(), stderr.finish()]);
    });
    return { ending, output: output.finish() };
  }

  private async execute(run: HookRun, stdout: number, stderr: number): Promise<Ending> {
    const { context, charm, file, signal } = run;
    const places = { charm, tools: this.directories.tools, socket: this.socket.path };
    const env = hookEnvironment(context, places, this.inherited);
    run.track({ contextId: context.id });
    try {
      const child = spawnDetached({
        program: join(charm, file),
        cwd: charm,
        env,
        stdio: ["ignore", stdout, stderr],
      });
      const leader = child.pid === undefined ? undefined : describeProcess(child.pid);
      if (leader) run.track({ contextId: context.id, leader });
      return await endingOf(child, signal);
    } catch (error) {
      return { kind: "unstartable", cause: `cannot start ${file}: ${causeOf(error)}` };
    } finally {
      run.track(undefined);
    }
  }
}

async function endingOf(child: ChildProcess, signal: AbortSignal): Promise<Ending> {
  const send = (name: NodeJS.Signals): void => void (child.pid && signalGroup(child.pid, name));
  let timer: NodeJS.Timeout | undefined;
  const terminate = (): void => {
    send("SIGTERM");
    timer = setTimeout(send, TERMINATE_MS, "SIGKILL");
  };
  if (signal.aborted) terminate();
  signal.addEventListener("abort", terminate);
  try {
    return await new Promise((resolve, reject) => {
      child.once("error", reject).once("exit", (code, name) => {
        resolve(code === null ? { kind: "signalled", signal: `${name}` } : { kind: "exited", code });
      });
    });
  } finally {
    signal.removeEventListener("abort", terminate);
    clearTimeout(timer);
    if (signal.aborted) send("SIGKILL");
  }
}
