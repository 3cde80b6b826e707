import { execFile } from "node:child_process";
import { closeSync, constants, openSync, rmSync } from "node:fs";
import { Socket } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { spawnDetached } from "./spawn.ts";

/** How long output may still arrive after a hook has exited, as from `exec > >(tee log)`. */
const DRAIN_MS = 100;
const READ = constants.O_RDONLY | constants.O_NONBLOCK;

export interface Pipe {
  /** The end to give to the child. */
  readonly fd: number;
  readonly path: string;
  /** For when the child has exited. Resolves once its output has been delivered. */
  finish(): Promise<void>;
}

/**
 * Real pipes for hooks' output. Node's own are sockets, on which `> /dev/stderr` fails, and a plain
 * file would be truncated by it. Named pipes cost a process to make, so they are used again.
 */
export class Pipes {
  private readonly free: string[] = [];
  private made = 0;

  constructor(private readonly directory: string) {}

  async open(onData: (chunk: Buffer) => void): Promise<Pipe> {
    const path = this.free.pop() ?? (await this.make());
    const reader = new Socket({ fd: openSync(path, READ), writable: false });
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
      else abandon(path);
      clearTimeout(timer);
      reader.destroy();
    };
    return { fd, path, finish };
  }

  /** Hooks need them in pairs. */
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
 * A background child still has the pipe, and would die of SIGPIPE if nobody read it. `cat` discards its
 * output for exactly as long as the child lives, whatever becomes of the daemon.
 */
function abandon(path: string): void {
  const fd = openSync(path, READ);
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
