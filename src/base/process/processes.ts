/**
 * This file reads the host's processes from /proc, and has the one way to end some without signalling a pid that was
 * reused.
 */

import { readdirSync, readFileSync, readlinkSync, realpathSync } from "node:fs";
import { backOffMs } from "../back-off.ts";
import { errorCode } from "../errors.ts";
import { pause } from "../signals.ts";

/** These fields identify a process. Pids are reused, but never with the same start time in the same boot. */
export interface ProcessId {
  readonly pid: number;
  readonly started: string;
}

export interface ProcessInfo extends ProcessId {
  /** This is the name of the process's program, which the kernel cuts to 15 bytes. */
  readonly name: string;
  readonly parent: number;
  readonly group: number;
}

/** Reads a file under /proc. The text is empty if its process has gone or is another user's. */
export function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, "utf8");
  } catch {
    return "";
  }
}

const BOOT_ID = readProc("sys/kernel/random/boot_id").trim();

/** Gives undefined for a process that has ended, even if nobody has reaped it. */
export function describeProcess(pid: number): ProcessInfo | undefined {
  const stat = readProc(`${pid}/stat`);
  // The program's name comes first, in brackets, and may hold anything.
  const name = stat.slice(stat.indexOf("(") + 1, stat.lastIndexOf(")"));
  const [state, parent, group, ...rest] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  if (!stat || state === "Z" || state === "X") return undefined;
  return { pid, name, parent: Number(parent), group: Number(group), started: `${BOOT_ID} ${rest[16]}` };
}

export function allProcesses(): ProcessInfo[] {
  return readdirSync("/proc").flatMap((name) => (/^\d+$/.test(name) && describeProcess(Number(name))) || []);
}

/** Gives the variables with which a process was started, unless it has written over them since. */
export function environmentOf(pid: number): Record<string, string> {
  const pairs = readProc(`${pid}/environ`).split("\0");
  return Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/s, 2)));
}

/** Says whether a process has a file open under `directory`, or works there. */
export function usesFilesIn(pid: number, directory: string): boolean {
  const orNone = (read: () => string[]): string[] => {
    try {
      return read();
    } catch {
      // The process has gone, has closed the file, or is another user's.
      return [];
    }
  };
  const links = ["cwd", ...orNone(() => readdirSync(`/proc/${pid}/fd`)).map((fd) => `fd/${fd}`)];
  const prefix = `${realpathSync(directory)}/`;
  return links.some((link) => orNone(() => [readlinkSync(`/proc/${pid}/${link}`)])[0]?.startsWith(prefix));
}

/**
 * Identifies the current boot. The result differs after the host has rebooted, and after a container has been started
 * anew.
 */
export function currentBoot(): string {
  return describeProcess(1)?.started ?? BOOT_ID;
}

/** Signals a process, or a group if `target` is negative. A target that is "forbidden" belongs to another user. */
export function signalProcess(target: number, signal: NodeJS.Signals): "sent" | "gone" | "forbidden" {
  try {
    process.kill(target, signal);
    return "sent";
  } catch (error) {
    return errorCode(error) === "ESRCH" ? "gone" : "forbidden";
  }
}

/** Picks some of the host's processes. */
export type ProcessChoice = (all: readonly ProcessInfo[]) => readonly ProcessInfo[];

/** Extends a choice to all that the chosen have started. This process and its children are never taken in that way. */
export function withDescendants(choose: ProcessChoice): ProcessChoice {
  return (all) => {
    const others = all.filter(({ pid }) => pid !== process.pid);
    const chosen = new Set(choose(others));
    for (const { pid } of chosen) for (const each of others) if (each.parent === pid) chosen.add(each);
    return [...chosen];
  };
}

/** A process that outlasts SIGKILL by this long is stuck in the kernel, and will run no more of its own code. */
const KILL_WAIT_MS = 5000;

/**
 * Ends the processes that `choose` picks, and any that it picks while they are ending. They get SIGTERM and
 * `graceMs` to exit, and then SIGKILL. The result is those that are left, which belong to another user or are stuck.
 */
export async function endProcesses(choose: ProcessChoice, graceMs = 0): Promise<ProcessInfo[]> {
  const began = performance.now();
  // A child stays chosen when its parent's death has cut it loose from the rest.
  const signalled = new Set<string>();
  const identity = ({ pid, started }: ProcessId): string => `${pid} ${started}`;
  for (let round = 0; ; round++) {
    const all = allProcesses();
    const left = [...new Set([...choose(all), ...all.filter((each) => signalled.has(identity(each)))])];
    const elapsed = performance.now() - began;
    // One that has gone since the scan is no survivor. It calls for another scan, as it may have left a child.
    const ending = left.filter((each) => {
      if (elapsed >= graceMs) return signalProcess(each.pid, "SIGKILL") !== "forbidden";
      // What a process starts in order to shut down in good order is given the same time, and no signal.
      return round > 0 || signalProcess(each.pid, "SIGTERM") !== "forbidden";
    });
    if (ending.length === 0 || elapsed > graceMs + KILL_WAIT_MS)
      return left.filter(({ pid }) => describeProcess(pid));
    for (const each of ending) signalled.add(identity(each));
    // The processes are polled, because they are not children of this one and nothing tells it when they end.
    await pause(backOffMs({ firstMs: 2, longestMs: 100 }, round));
  }
}

/**
 * Resolves as `exit` does, which is the exit of a group's leader. If `signal` aborts first, the group gets SIGTERM,
 * and then SIGKILL after `graceMs` or as soon as the leader has gone.
 */
export async function endGroupOnAbort<T>(
  group: number,
  exit: Promise<T>,
  signal: AbortSignal,
  graceMs: number,
): Promise<T> {
  const kill = (): void => void signalProcess(-group, "SIGKILL");
  let timer: NodeJS.Timeout | undefined;
  const terminate = (): void => {
    signalProcess(-group, "SIGTERM");
    timer = setTimeout(kill, graceMs);
  };
  if (signal.aborted) terminate();
  signal.addEventListener("abort", terminate);
  try {
    return await exit;
  } finally {
    signal.removeEventListener("abort", terminate);
    clearTimeout(timer);
    if (signal.aborted) kill();
  }
}

/** Names processes for a message, as in `nginx (pid 812), sleep (pid 815)`. */
export function processesText(processes: readonly ProcessInfo[]): string {
  return processes.map(({ name, pid }) => `${name} (pid ${pid})`).join(", ");
}
