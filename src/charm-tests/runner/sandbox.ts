/** This file runs programs in a throw-away home, limits their time, and ends whatever they leave running. */

import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { causeOf, errorCode, Refusal } from "../../base/errors.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import { homeFrom } from "../../base/home.ts";
import { Pipes } from "../../base/process/pipes.ts";
import type { ProcessInfo } from "../../base/process/processes.ts";
import {
  endGroupOnAbort,
  endProcesses,
  environmentOf,
  processesText,
  signalProcess,
  withDescendants,
} from "../../base/process/processes.ts";
import { spawnDetached } from "../../base/process/spawn.ts";
import { bounded, pause, whenAborted } from "../../base/signals.ts";
import { removeContainersOf } from "../../machine/containers.ts";
import { orRefuse } from "../files.ts";
import type { OutputFile } from "./output-file.ts";

/** A program that has had SIGTERM gets this long before SIGKILL. */
const GRACE_MS = 5000;
/** A process that outlasts SIGKILL by this long is stuck in the kernel or belongs to another user. */
const KILL_LIMIT_MS = 20_000;

export interface ProgramRequest {
  readonly program: string;
  readonly args?: readonly string[];
  readonly cwd?: string;
  readonly env?: NodeJS.ProcessEnv;
  /** This file takes both stdout and stderr, in the order in which they were written. */
  readonly outputFile: OutputFile;
  /** The program has no time limit if this is zero or absent. */
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
}

export type ProgramEnd =
  | { readonly kind: "exited"; readonly code: number }
  | { readonly kind: "killed"; readonly signal: string }
  | { readonly kind: "timed-out"; readonly afterMs: number }
  | { readonly kind: "interrupted" }
  | { readonly kind: "unstartable"; readonly cause: string };

export function succeeded(ending: ProgramEnd): boolean {
  return ending.kind === "exited" && ending.code === 0;
}

export function programEndText(ending: ProgramEnd): string {
  switch (ending.kind) {
    case "exited":
      return `exit status ${ending.code}`;
    case "killed":
      return `killed by ${ending.signal}`;
    case "timed-out":
      return `timed out after ${ending.afterMs / 1000}s`;
    case "interrupted":
      return "interrupted";
    case "unstartable":
      return `cannot start: ${ending.cause}`;
  }
}

/**
 * A sandbox is a throw-away CHARMER_HOME and TMPDIR, with `charmer` on PATH. It keeps tests apart, and is no
 * defence against them. Daemons and workloads leave their process group but inherit TMPDIR, which is how
 * they are found at the end.
 */
export class Sandbox {
  readonly env: NodeJS.ProcessEnv;
  private readonly pipes: Pipes;

  /** Takes over `directory`, and first clears away whatever a killed process left there. */
  static async open(directory: string, charmer: string): Promise<Sandbox> {
    if (directory.includes(":"))
      throw new Refusal(`cannot run tests in ${directory}: in PATH, its colon would be a separator`);
    const sandbox = new Sandbox(directory);
    await sandbox.stop();
    for (const left of existsSync(directory) ? readdirSync(directory) : []) await remove(sandbox.path(left));
    orRefuse(`prepare ${directory}`, () => {
      mkdirSync(directory, { recursive: true, mode: 0o700 });
      for (const part of ["bin", "tmp"]) mkdirSync(sandbox.path(part));
      symlinkSync(charmer, sandbox.path("bin/charmer"));
    });
    return sandbox;
  }

  /** Gives the sandbox that another process opened in `directory`, as that process left it. */
  static adopt(directory: string): Sandbox {
    return new Sandbox(directory);
  }

  private constructor(private readonly directory: string) {
    this.pipes = new Pipes(directory);
    this.env = {
      ...process.env,
      // Under cron, the Node that runs this may not be on PATH.
      PATH: [this.path("bin"), process.env.PATH || "/usr/bin:/bin", dirname(process.execPath)].join(":"),
      TMPDIR: this.path("tmp"),
      CHARMER_HOME: this.path("home"),
      CHARMER_RUN_DIR: undefined,
      JUJU_MODEL: undefined,
      JUJU_MODEL_NAME: undefined,
    };
  }

  path(name: string): string {
    return join(this.directory, name);
  }

  /** Runs a program with no input, and then ends what is left of its process group. */
  async run({ program, args, cwd = ".", env, outputFile, ...limits }: ProgramRequest): Promise<ProgramEnd> {
    const pipe = await this.pipes.open((chunk) => outputFile.write(chunk));
    let child: ChildProcess | undefined;
    try {
      const stdio = ["ignore", pipe.fd, pipe.fd] as const;
      child = spawnDetached({ program, args, cwd, env: { ...this.env, ...env }, stdio });
      await once(child, "spawn");
      return await supervise(child, limits);
    } catch (error) {
      const hint = errorCode(error) === "ENOENT" ? "; check its #! line, and that its line ends are LF" : "";
      return { kind: "unstartable", cause: causeOf(error) + hint };
    } finally {
      await pipe.finish();
      if (child?.pid) signalProcess(-child.pid, "SIGKILL");
    }
  }

  /** Returns when every process that was started here has gone, and the directory with them. */
  async close(): Promise<void> {
    await this.stop();
    await remove(this.directory);
  }

  /** A process that cannot be ended is no reason to leave the containers running as well. */
  private stop(): Promise<void> {
    return this.endProcesses().finally(() => this.removeContainers());
  }

  /** Containers belong to their engine, and would outlive both the daemon and the home. */
  private removeContainers(): Promise<void> {
    return removeContainersOf(homeFrom(this.env), __dirname).catch((error) => {
      throw new Refusal(`cannot remove the containers of ${this.path("home")}: ${causeOf(error)}`);
    });
  }

  /**
   * Kills every process that has this sandbox's TMPDIR or CHARMER_HOME. A sandbox made inside this one lies
   * under its TMPDIR, so its processes are found too.
   */
  async endProcesses(): Promise<void> {
    const isOurs = ({ pid }: ProcessInfo): boolean => {
      const { TMPDIR, CHARMER_HOME } = environmentOf(pid);
      return [TMPDIR, CHARMER_HOME].some((path) => path?.startsWith(`${this.directory}/`));
    };
    const left = await endProcesses(withDescendants((all) => all.filter(isOurs)));
    if (left.length > 0)
      throw new Refusal(
        `cannot end the processes that were started in ${this.directory}: ${processesText(left)}`,
      );
  }
}

/** Waits for a program to exit, and ends it when its time is up or the signal aborts. */
function supervise(
  child: ChildProcess,
  { timeoutMs, signal }: Pick<ProgramRequest, "timeoutMs" | "signal">,
): Promise<ProgramEnd> {
  const exit = new Promise<ProgramEnd>((resolve) =>
    child.once("exit", (code, killer) =>
      resolve(killer ? { kind: "killed", signal: killer } : { kind: "exited", code: code ?? 0 }),
    ),
  );
  const outOfTime = new Error("the program's time is up");
  const timeout = timeoutMs ? { ms: timeoutMs, reason: () => outOfTime } : undefined;
  return bounded({ signals: signal ? [signal] : [], timeout }, async (ending) => {
    const ended = endGroupOnAbort(child.pid as number, exit, ending, GRACE_MS);
    await Promise.race([ended, whenAborted(ending)]);
    if (!ending.aborted) return ended;
    const waiting = new AbortController();
    await Promise.race([ended, pause(GRACE_MS + KILL_LIMIT_MS, waiting.signal)]).finally(() =>
      waiting.abort(),
    );
    child.unref();
    return ending.reason === outOfTime
      ? { kind: "timed-out", afterMs: timeoutMs ?? 0 }
      : { kind: "interrupted" };
  });
}

function remove(path: string): Promise<void> {
  return removeTree(path).catch((error) => {
    throw new Refusal(`cannot remove ${path}: ${causeOf(error)}`);
  });
}
