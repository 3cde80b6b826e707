/** Finds and ends what is left of a hook whose daemon died, without ever signalling a pid that was reused. */
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

/** What is recorded of a hook while it runs. */
export interface RunningHook {
  /** Known before the process exists, and found again in its environment. */
  readonly contextId: string;
  readonly leader?: ProcessId;
}

/** Pids are reused, but never with the same start time in the same boot. */
export interface ProcessId {
  readonly pid: number;
  readonly started: string;
}

interface ProcessInfo extends ProcessId {
  readonly parent: number;
  readonly group: number;
}

function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, "latin1");
  } catch {
    // The process has gone, or is another user's.
    return "";
  }
}

const BOOT_ID = readProc("sys/kernel/random/boot_id").trim();

/** Undefined for a process that has ended, even if nobody has reaped it. */
export function describeProcess(pid: number): ProcessInfo | undefined {
  const stat = readProc(`${pid}/stat`);
  // The command's name comes first, in brackets, and may hold anything.
  const [state, parent, group, ...rest] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  if (!stat || state === "Z" || state === "X") return undefined;
  return { pid, parent: Number(parent), group: Number(group), started: `${BOOT_ID} ${rest[16]}` };
}

/** Differs after the host has rebooted, and after a container has been started anew. Either ends all workloads. */
export function currentBoot(): string {
  return describeProcess(1)?.started ?? BOOT_ID;
}

/** Whether the hook started this process, directly or not, and so may be waiting for it. */
export function isWithin(
  { contextId, leader }: RunningHook,
  caller: { pid: number; contextId?: string | undefined },
): boolean {
  if (caller.contextId === contextId) return true;
  for (let each = describeProcess(caller.pid); each; each = describeProcess(each.parent)) {
    if (each.group === leader?.pid) return true;
  }
  return false;
}

/** Signals a process group, and says whether any of it could be signalled. */
export function signalGroup(group: number, signal: NodeJS.Signals): boolean {
  try {
    return process.kill(-group, signal);
  } catch {
    return false;
  }
}

/** Kills the hook's process group, and returns when it has gone. */
export async function endOrphans({ contextId, leader }: RunningHook): Promise<void> {
  const belongs = ({ pid, group, started }: ProcessInfo): boolean => {
    if (leader && group !== leader.pid) return false;
    if (pid === leader?.pid && started === leader.started) return true;
    return readProc(`${pid}/environ`).split("\0").includes(`JUJU_CONTEXT_ID=${contextId}`);
  };
  const groups = new Set(
    allProcesses()
      .filter(belongs)
      .map((each) => each.group),
  );
  const killed = [...groups].filter((group) => group > 1 && signalGroup(group, "SIGKILL"));
  // They are not our children, so nothing tells us when they end.
  while (killed.length > 0 && allProcesses().some(({ group }) => killed.includes(group))) await sleep(5);
}

function allProcesses(): ProcessInfo[] {
  return readdirSync("/proc").flatMap((name) => (/^\d+$/.test(name) && describeProcess(Number(name))) || []);
}
