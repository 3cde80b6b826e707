import { execFile } from "node:child_process";
import { closeSync, constants, openSync, rmSync } from "node:fs";
import { Socket } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { spawnDetached } from "./spawn.ts";

/** Output may still arrive for this long after a hook has exited, as it does from `exec > >(tee log)`. */
const DRAIN_MS = 100;
const READ_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK;

export interface Pipe {
  /** This is the writing end, which is given to the child. */
  readonly fd: number;
  readonly path: string;
  /** Closes the pipe after the child has exited, and resolves once the child's output has been delivered. */
  finish(): Promise<void>;
}

/**
 * Provides real pipes for hooks' output. Node's own are sockets, on which `> /dev/stderr` fails, and a plain file would
 * be truncated by it. Named pipes cost a process to make, so they are used again.
 */
export class Pipes {
  private made = 0;

  constructor(
    private readonly directory: string,
    /** These pipes exist, and nothing is using them. */
    private readonly free: string[] = [],
  ) {}

  async open(onData: (chunk: Buffer) => void): Promise<Pipe> {
    const path = this.free.pop() ?? (await this.make());
    const reader = new Socket({ fd: openSync(path, READ_FLAGS), writable: false });
    const fd = openSync(path, constants.O_WRONLY);
    const ended = new Promise<boolean>((resolve) => reader.once("close", () => resolve(true)));
    reader.on("data", onData).on("error", () => {});

    const finish = async (): Promise<void> => {
      closeSync(fd);
      let timer: NodeJS.Timeout | undefined;
      const late = new Promise<boolean>((resolve) => {
        // The extra turn lets a busy daemon read what is already there.
        timer = setTimeout(() => setImmediate(resolve, false), DRAIN_MS);
      });
      if (await Promise.race([ended, late])) this.free.push(path);
      else drainInBackground(path);
      clearTimeout(timer);
      reader.destroy();
    };
    return { fd, path, finish };
  }

  /** Makes two pipes and keeps one as a spare, since hooks need them in pairs. */
  private async make(): Promise<string> {
    const [path, spare] = [this.newPath(), this.newPath()];
    await promisify(execFile)("mkfifo", ["-m", "600", path, spare]).catch((error) => {
      throw new Error(`cannot make pipes for hooks with mkfifo: ${error.stderr?.trim() || error.message}`);
    });
    this.free.push(spare);
    return path;
  }

  private newPath(): string {
    return join(this.directory, `pipe-${this.made++}`);
  }
}

/**
 * Hands a pipe over to `cat`, because a background child still has it open and would die of SIGPIPE if nobody read it.
 * `cat` discards the output for exactly as long as the child lives, whatever becomes of the daemon.
 */
function drainInBackground(path: string): void {
  const fd = openSync(path, READ_FLAGS);
  spawnDetached({
    program: "cat",
    cwd: "/",
    env: { PATH: process.env.PATH },
    stdio: [fd, "ignore", "ignore"],
  })
    .on("error", () => {})
    .unref();
  closeSync(fd);
  rmSync(path);
}
