/** These functions find and end what is left of a hook whose daemon died. */

import type { ProcessId, ProcessInfo } from "../base/process/processes.ts";
import { allProcesses, describeProcess, endProcesses, environmentOf } from "../base/process/processes.ts";

/** This is recorded of a hook while it runs, so that its processes can be found again. */
export interface RunningHook {
  /** This id is known before the process exists, and is found again in its environment. */
  readonly contextId: string;
  readonly leader?: ProcessId;
}

/** Says whether the hook started `caller`, directly or not, and so may be waiting for it. */
export function isStartedByHook(
  { contextId, leader }: RunningHook,
  caller: { pid: number; contextId?: string | undefined },
): boolean {
  if (caller.contextId === contextId) return true;
  for (let each = describeProcess(caller.pid); each; each = describeProcess(each.parent)) {
    if (each.group === leader?.pid) return true;
  }
  return false;
}

/** Kills the hook's process group, and returns when it has gone. */
export async function endOrphans({ contextId, leader }: RunningHook): Promise<void> {
  const belongs = ({ pid, group, started }: ProcessInfo): boolean => {
    if (group <= 1 || (leader && group !== leader.pid)) return false;
    if (pid === leader?.pid && started === leader.started) return true;
    return environmentOf(pid).JUJU_CONTEXT_ID === contextId;
  };
  const groups = new Set(
    allProcesses()
      .filter(belongs)
      .map(({ group }) => group),
  );
  await endProcesses((all) => all.filter(({ pid, group }) => groups.has(group) && pid !== process.pid));
}
