import { type ChildProcess, spawn } from "node:child_process";
import { openSync, readdirSync, readFileSync } from "node:fs";

type Stream = number | "ignore" | "pipe";

export interface SpawnRequest {
  readonly program: string;
  readonly args?: readonly string[];
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;
  readonly stdio: readonly [stdin: Stream, stdout: Stream, stderr: Stream];
}

const O_CLOEXEC = 0o2000000;
let masks: Stream[] | undefined;

/** Starts a program in a session of its own, so that it outlives the daemon and can be ended as a group. */
export function spawnDetached({ program, args = [], cwd, env, stdio }: SpawnRequest): ChildProcess {
  masks ??= maskInheritable();
  return spawn(program, args, { cwd, env, detached: true, stdio: [...stdio, ...masks] });
}

/**
 * Signals a child if it has been started. Just after a spawn has failed, Node's own `kill` would send the signal to
 * pid 0, which is this process's whole group.
 */
export function signalChild(child: ChildProcess | undefined, signal: NodeJS.Signals): void {
  if (child?.pid) child.kill(signal);
}

/**
 * Returns the `stdio` entries that hide inheritable descriptors from a child. LMDB leaves its data file open across
 * exec, where a hook could write to it. Node cannot close a descriptor in a child, but it can put /dev/null in its
 * place. The store is open before this is first called, so the entries are worked out only once.
 */
function maskInheritable(): Stream[] {
  const inheritable = readdirSync("/proc/self/fdinfo").map(Number).filter(isInheritable);
  const nothing = openSync("/dev/null", "r");
  const length = Math.max(2, ...inheritable) + 1;
  return Array.from({ length }, (_, fd): Stream => (inheritable.includes(fd) ? nothing : "ignore")).slice(3);
}

function isInheritable(fd: number): boolean {
  try {
    const [, flags = ""] = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, "latin1")) ?? [];
    return (Number.parseInt(flags, 8) & O_CLOEXEC) === 0;
  } catch {
    // This descriptor was the one that listed the directory, and it has been closed since.
    return false;
  }
}
