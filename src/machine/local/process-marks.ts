/**
 * A mark tells which home and which machine a process belongs to, long after the hook that started it has ended.
 *
 * A hook's environment says so, but servers such as nginx write over theirs. So the launcher also gives each hook a
 * number, its mark, as the soft limit on file locks. Linux does not enforce that limit, passes it on through fork,
 * exec and setuid, and shows it in /proc.
 */

import { createHash } from "node:crypto";
import { realpathSync } from "node:fs";
import type { ProcessChoice } from "../../base/process/processes.ts";
import { environmentOf, readProc, withDescendants } from "../../base/process/processes.ts";
import type { MachineName } from "../instance.ts";

/** Gives the mark of a process that has this environment, or undefined if no hook or command had it. */
export function markFor(environment: NodeJS.ProcessEnv): string | undefined {
  const { CHARMER_HOME: home, JUJU_MODEL_UUID: modelUuid = "", JUJU_MACHINE_ID: id } = environment;
  return home && id && environment.JUJU_CONTEXT_ID ? machineMark(home, { modelUuid, id }) : undefined;
}

/** Chooses all the processes that the hooks of these machines have started. */
export function processesOfMachines(home: string, machines: readonly MachineName[]): ProcessChoice {
  const marks = new Set(machines.map((name) => machineMark(home, name)));
  return withDescendants((all) => all.filter(({ pid }) => marks.has(markOf(pid) ?? "")));
}

/** Chooses all the processes that any hook of this home has started. */
export function processesOfHome(home: string): ProcessChoice {
  const prefix = homeMark(realPathOf(home));
  return withDescendants((all) => all.filter(({ pid }) => markOf(pid)?.startsWith(prefix)));
}

function markOf(pid: number): string | undefined {
  return /^Max file locks +(1\d{18}) /m.exec(readProc(`${pid}/limits`))?.[1] ?? markFor(environmentOf(pid));
}

/** A mark has 19 digits, which is as many as a limit can hold. The first nine stand for the home. */
function machineMark(home: string, { modelUuid, id }: MachineName): string {
  const path = realPathOf(home);
  return homeMark(path) + digits(`${path} ${modelUuid} ${id}`, 10);
}

function homeMark(realPath: string): string {
  return `1${digits(realPath, 8)}`;
}

/** A home has the same mark by whichever link it is reached. A home that has gone is known by its name. */
function realPathOf(home: string): string {
  try {
    return realpathSync.native(home);
  } catch {
    return home;
  }
}

function digits(text: string, count: number): string {
  return `${createHash("sha256").update(text).digest().readBigUInt64BE()}`.padStart(count, "0").slice(-count);
}
