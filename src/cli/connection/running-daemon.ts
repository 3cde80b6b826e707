/** This file finds a home's daemon if it is running, and names it in messages. */

import { readFileSync } from "node:fs";
import { Client } from "../../api/client.ts";
import type { SilencePolicy } from "../../api/silence.ts";
import { causeOf, errorCode, Refusal, Unresponsive } from "../../base/errors.ts";
import type { Home } from "../../base/home.ts";
import { usesFilesIn } from "../../base/process/processes.ts";
import { durationText } from "../output/times.ts";

/** A daemon that has said nothing for this long, not even to a ping, is taken to be stopped or stuck. */
export const SILENCE_MS = 20_000;

export interface ConnectOptions {
  readonly silenceMs?: number | undefined;
  /** This is called with a line that tells the user what is taking long. */
  onDelay?(line: string): void;
}

export function connectIfRunning(home: Home, options: ConnectOptions = {}): Promise<Client | undefined> {
  const { silenceMs = SILENCE_MS, onDelay } = options;
  const policy: SilencePolicy = {
    limitMs: silenceMs,
    onSilence: () => onDelay?.(`still waiting for ${daemonName(home)}, which does not answer`),
    giveUp: (ms) =>
      new Unresponsive(`${daemonName(home)} has not answered for ${durationText(ms)}; ${remedyFor(home)}`),
  };
  return Client.connect(home.apiSocket, policy).catch((error) => {
    // If the home is not a directory, the daemon will say so when it is started.
    if (errorCode(error) === "ENOTDIR") return undefined;
    throw error instanceof Refusal
      ? error
      : new Refusal(`cannot reach the daemon in ${home.root}: ${causeOf(error)}`);
  });
}

/** Gives the pid that the home's daemon wrote, if the process that wrote it is still there. */
export function daemonPid({ pidFile, root }: Home): number | undefined {
  try {
    const pid = Number(readFileSync(pidFile, "utf8"));
    // The daemon keeps files of its home open, which a process that has merely reused its pid would not.
    return usesFilesIn(pid, root) ? pid : undefined;
  } catch {
    // There is no daemon, or it has just left.
    return undefined;
  }
}

export function daemonName(home: Home): string {
  const pid = daemonPid(home);
  return `the daemon of ${home.root}${pid ? ` (pid ${pid})` : ""}`;
}

export function remedyFor(home: Home): string {
  const pid = daemonPid(home) ?? "PID";
  return `if it has been stopped, run: kill -CONT ${pid}; if it is stuck, kill -9 ${pid} loses nothing`;
}
