/** This file runs another project's program to its end, as charmer does with those of the engines and of Python. */

import { causeOf } from "../errors.ts";
import { bounded } from "../signals.ts";
import { endGroupOnAbort } from "./processes.ts";
import { spawnDetached } from "./spawn.ts";

export interface ProgramOptions {
  readonly env: NodeJS.ProcessEnv;
  readonly cwd?: string;
  readonly timeoutMs: number;
  readonly signal?: AbortSignal | undefined;
  /** This is told of the last line of each piece of output, on either stream. */
  onProgress?: ((line: string) => void) | undefined;
}

/** A program has exited with a status other than 0. */
export class ProgramFailure extends Error {
  constructor(
    message: string,
    readonly status: number | null,
    readonly stderr: string,
    readonly stdout: string,
  ) {
    super(message);
  }
}

/** A helper that the program has left running may keep its streams open, so they are read for only this much longer. */
const DRAIN_MS = 200;
const KEPT_CHARACTERS = 4 * 2 ** 20;

/** Runs a program, and gives what it printed on stdout. It rejects with the program's own last words. */
export function runProgram(
  program: string,
  args: readonly string[],
  options: ProgramOptions,
): Promise<string> {
  const { env, cwd = "/", timeoutMs: ms, signal, onProgress } = options;
  const reason = (): Error => new Error(`${program} has not finished in ${ms / 1000} seconds`);
  return bounded({ signals: signal ? [signal] : [], timeout: { ms, reason } }, async (limit) => {
    const child = spawnDetached({ program, args, cwd, env, stdio: ["ignore", "pipe", "pipe"] });
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"] as const) {
      child[name]?.setEncoding("utf8").on("data", (text: string) => {
        output[name] = (output[name] + text).slice(-KEPT_CHARACTERS);
        if (text.trim()) onProgress?.(lastLine(text));
      });
    }
    const exit = new Promise<number | null>((resolve, reject) => {
      child.on("error", (error) => reject(new Error(`cannot run ${program}: ${causeOf(error)}`)));
      child
        .once("close", resolve)
        .once("exit", (code) => setTimeout(() => setImmediate(resolve, code), DRAIN_MS).unref());
    });
    const status = await (child.pid ? endGroupOnAbort(child.pid, exit, limit, 5000) : exit);
    for (const stream of [child.stdout, child.stderr]) stream?.destroy();
    limit.throwIfAborted();
    if (status === 0) return output.stdout;
    const words = lastLine(output.stderr).replace(/^Error: /, "");
    throw new ProgramFailure(
      words || `${program} failed with ${status === null ? "a signal" : `exit status ${status}`}`,
      status,
      output.stderr,
      output.stdout,
    );
  });
}

function lastLine(text: string): string {
  return (
    text
      .trim()
      .split(/[\r\n]/)
      .at(-1)
      ?.trim() ?? ""
  );
}
