/** This file runs programs in a throw-away home, limits their time, and ends whatever they leave running. */
import { type ChildProcess, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { signalGroup } from "../hook/orphans.ts";
import { Pipes } from "../hook/pipes.ts";
import { spawnDetached } from "../hook/spawn.ts";
import { causeOf, errorCode, Refusal } from "../values/refusal.ts";
import { orRefuse } from "./files.ts";
import type { OutputFile } from "./output-file.ts";
import { after } from "./waits.ts";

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
    await sandbox.endProcesses();
    orRefuse(`prepare ${directory}`, () => {
      mkdirSync(directory, { recursive: true, mode: 0o700 });
      for (const left of readdirSync(directory)) removeTree(sandbox.path(left));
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
      if (child?.pid) signalGroup(child.pid, "SIGKILL");
    }
  }

  /** Returns when every process that was started here has gone, and the directory with them. */
  async close(): Promise<void> {
    await this.endProcesses();
    orRefuse(`remove ${this.directory}`, () => removeTree(this.directory));
  }

  /**
   * Kills every process that has this sandbox's TMPDIR or CHARMER_HOME. A sandbox made inside this one lies
   * under its TMPDIR, so its processes are found too.
   */
  async endProcesses(): Promise<void> {
    const marks = ["TMPDIR", "CHARMER_HOME"].map((name) => `\0${name}=${this.directory}/`);
    const killIfOurs = (pid: string): boolean => {
      try {
        const environment = `\0${readFileSync(`/proc/${pid}/environ`, "utf8")}`;
        return marks.some((mark) => environment.includes(mark)) && process.kill(Number(pid), "SIGKILL");
      } catch {
        // The process has gone, or belongs to another user.
        return false;
      }
    };
    const others = (): string[] =>
      readdirSync("/proc").filter((name) => /^\d+$/.test(name) && Number(name) !== process.pid);
    const deadline = performance.now() + KILL_LIMIT_MS;
    // These processes are not children of this one, so nothing tells it when they end.
    for (let left = others().filter(killIfOurs); left.length > 0; left = others().filter(killIfOurs)) {
      if (performance.now() > deadline)
        throw new Refusal(
          `cannot end the processes that were started in ${this.directory}: ${left.join(", ")}`,
        );
      await sleep(5);
    }
  }
}

/** Waits for a program to exit, and ends it when its time is up or the signal aborts. */
function supervise(
  child: ChildProcess,
  limits: Pick<ProgramRequest, "timeoutMs" | "signal">,
): Promise<ProgramEnd> {
  const { timeoutMs, signal } = limits;
  const group = child.pid as number;
  return new Promise((resolve) => {
    const cancellations: (() => void)[] = [];
    let forcedEnd: ProgramEnd | undefined;
    const finish = (ending: ProgramEnd): void => {
      signal?.removeEventListener("abort", interrupt);
      for (const cancel of cancellations) cancel();
      child.unref();
      resolve(forcedEnd ?? ending);
    };
    const stop = (ending: ProgramEnd): void => {
      forcedEnd ??= ending;
      signalGroup(group, "SIGTERM");
      cancellations.push(
        after(GRACE_MS, () => signalGroup(group, "SIGKILL")),
        after(GRACE_MS + KILL_LIMIT_MS, () => finish(ending)),
      );
    };
    const interrupt = (): void => stop({ kind: "interrupted" });

    if (timeoutMs)
      cancellations.push(after(timeoutMs, () => stop({ kind: "timed-out", afterMs: timeoutMs })));
    if (signal?.aborted) interrupt();
    signal?.addEventListener("abort", interrupt);
    child.once("exit", (code, killer) =>
      finish(killer ? { kind: "killed", signal: killer } : { kind: "exited", code: code ?? 0 }),
    );
  });
}

function removeTree(path: string): void {
  const remove = (): void => rmSync(path, { recursive: true, force: true, maxRetries: 3 });
  try {
    remove();
  } catch {
    // A test may leave directories that it made read-only.
    spawnSync("chmod", ["-R", "u+rwx", path]);
    remove();
  }
}
