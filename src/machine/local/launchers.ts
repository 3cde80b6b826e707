/**
 * This file holds the two ways to start a job's process: through launcher.c, and by Node itself where that could not be
 * compiled.
 */

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { isDeepStrictEqual } from "node:util";
import { systemError } from "../../base/errors.ts";
import { withoutHookVariables } from "../../base/process/hook-variables.ts";
import type { Pipe } from "../../base/process/pipes.ts";
import { signalProcess } from "../../base/process/processes.ts";
import type { SpawnRequest } from "../../base/process/spawn.ts";
import { signalChild, spawnDetached } from "../../base/process/spawn.ts";
import type { Exit } from "../exit.ts";
import { killedBy } from "../exit.ts";
import { markFor } from "./process-marks.ts";

export interface Launch extends Omit<SpawnRequest, "stdio"> {
  readonly stdout: Pick<Pipe, "fd" | "path">;
  readonly stderr: Pick<Pipe, "fd" | "path">;
}

export interface Launched {
  /** The process leads a session and a process group of its own. */
  readonly pid: number;
  readonly exit: Promise<Exit>;
}

export interface Launcher {
  /** Starts a process, and rejects with the system's error if it cannot be started. */
  launch(request: Launch): Promise<Launched>;
  close(): void;
}

export const nodeLauncher: Launcher = {
  async launch({ stdout, stderr, ...request }) {
    const child = spawnDetached({ ...request, stdio: ["ignore", stdout.fd, stderr.fd] });
    const exit = new Promise<Exit>((resolve) =>
      child.once("exit", (code, signal) =>
        resolve(code === null ? { kind: "signalled", signal: `${signal}` } : { kind: "exited", code }),
      ),
    );
    await once(child, "spawn");
    return { pid: child.pid as number, exit };
  },
  close() {},
};

const TRIAL_MS = 10_000;

export class NativeLauncher implements Launcher {
  private helper: ChildProcess | undefined;
  /** These requests await the helper's answers, which come in the same order. */
  private readonly unanswered: { resolve(launched: Launched): void; reject(error: Error): void }[] = [];
  private readonly running = new Map<number, (exit: Exit) => void>();

  constructor(private readonly program: string) {}

  async launch({ program, args = [], cwd, env, stdout, stderr }: Launch): Promise<Launched> {
    const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
    const leadingFields = [cwd, stdout.path, stderr.path, markFor(env) ?? "", `${args.length + 1}`];
    const fields = [...leadingFields, program, ...args, ...variables];
    if (fields.some((field) => field.includes("\0")))
      throw new Error("its arguments or its environment hold a zero byte");
    const request = Buffer.from(`size${fields.join("\0")}\0`);
    request.writeUInt32BE(request.length - 4);
    this.helper ??= this.start();
    this.helper.stdin?.write(request);
    return new Promise((resolve, reject) => this.unanswered.push({ resolve, reject }));
  }

  close(): void {
    this.helper?.stdin?.end();
  }

  /**
   * Starts the helper, has it make some named pipes, and has it run the shim with no environment. It says whether all
   * that has worked. This proves both programs with the one process that is needed in any case.
   */
  async tryOut(shim: string, pipes: readonly string[]): Promise<boolean> {
    const nowhere = { fd: -1, path: "/dev/null" };
    const timer = setTimeout(() => signalChild(this.helper, "SIGKILL"), TRIAL_MS);
    try {
      this.helper = this.start(pipes);
      const { exit } = await this.launch({
        program: shim,
        cwd: "/",
        env: {},
        stdout: nowhere,
        stderr: nowhere,
      });
      return isDeepStrictEqual(await exit, { kind: "exited", code: 1 });
    } catch {
      return false;
    } finally {
      clearTimeout(timer);
    }
  }

  private start(pipes: readonly string[] = []): ChildProcess {
    const env = withoutHookVariables(process.env);
    const helper = spawn(this.program, pipes, {
      cwd: "/",
      env,
      detached: true,
      stdio: ["pipe", "pipe", "ignore"],
    });
    let unfinished = "";
    helper.stdin?.on("error", () => {});
    helper.stdout?.on("data", (chunk: Buffer) => {
      const lines = (unfinished + chunk).split("\n");
      unfinished = lines.pop() ?? "";
      for (const line of lines) this.receive(line);
    });
    return helper.on("error", () => {}).once("close", () => this.onHelperGone());
  }

  private receive(line: string): void {
    const [word, first, second] = line.split(" ");
    const [number, status] = [Number(first), Number(second)];
    if (word === "started") {
      this.unanswered
        .shift()
        ?.resolve({ pid: number, exit: new Promise((resolve) => this.running.set(number, resolve)) });
    } else if (word === "failed") {
      this.unanswered.shift()?.reject(systemError(number));
    } else {
      this.running.get(number)?.(word === "exited" ? { kind: "exited", code: status } : killedBy(status));
      this.running.delete(number);
    }
  }

  /**
   * Cleans up after the helper has gone. Nothing could now tell when its children end, so they are killed, and count as
   * cut short.
   */
  private onHelperGone(): void {
    this.helper = undefined;
    for (const { reject } of this.unanswered.splice(0)) reject(new Error("the daemon's launcher has gone"));
    for (const [pid, resolve] of this.running) {
      signalProcess(-pid, "SIGKILL");
      resolve({ kind: "signalled", signal: "SIGKILL" });
    }
    this.running.clear();
  }
}
