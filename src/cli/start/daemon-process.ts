/**
 * This file spawns the daemon. It is a small bundle of its own, so that bin/charmer can have the daemon load its code
 * on one core while the command loads its own on another.
 */

import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import type { Socket } from "node:net";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { ON_HOLD, STARTUP_FD } from "../../api/startup.ts";
import { type Home, homeFrom } from "../../base/home.ts";
import { withoutHookVariables } from "../../base/process/hook-variables.ts";
import { signalChild } from "../../base/process/spawn.ts";

/** A command that has not asked for the daemon on hold by this time has found another. */
const HOLD_MS = 5000;

let onHold: DaemonProcess | undefined;

/**
 * Spawns a daemon on hold, unless one seems to be running. It touches nothing until `startDaemon` releases it, so a
 * command that turns out to need none, as with `--help` or a service, leaves no trace.
 */
export function holdDaemonFor(command: string): void {
  const home = homeFrom(process.env);
  if (existsSync(home.apiSocket)) return;
  onHold = new DaemonProcess(home, [command, ON_HOLD]);
  onHold.detach();
  const dismiss = (): void => {
    onHold?.kill();
    onHold = undefined;
  };
  process.once("exit", dismiss);
  setTimeout(dismiss, HOLD_MS).unref();
}

/** Starts the daemon of this process's home. The daemon keeps bytecode for each `command` that starts it. */
export function startDaemon(home: Home, command: string): DaemonProcess {
  const held = onHold;
  onHold = undefined;
  held?.release();
  return held ?? new DaemonProcess(home, [command]);
}

export class DaemonProcess {
  /** This resolves with all that the daemon has written about its start, which is nothing if it has died. */
  readonly report: Promise<string>;
  /** This resolves when the daemon has exited, with the signal that ended it, or the error that kept it from running. */
  readonly ending: Promise<NodeJS.Signals | Error | null>;
  private readonly child: ReturnType<typeof spawn>;
  private readonly channel: Socket | undefined;

  constructor(home: Home, args: readonly string[]) {
    this.child = spawn(process.execPath, [v8PoolFlag(), join(__dirname, "daemon.cjs"), ...args], {
      cwd: "/",
      env: { ...withoutHookVariables(process.env), CHARMER_HOME: home.root, CHARMER_LOCK_DIR: home.hookLock },
      detached: true,
      stdio: ["ignore", "ignore", "ignore", "pipe"],
    });
    // Node makes no streams when it is out of descriptors.
    this.channel = this.child.stdio?.[STARTUP_FD] as Socket | undefined;
    this.ending = new Promise((resolve) =>
      this.child.once("exit", (_, signal) => resolve(signal)).on("error", resolve),
    );
    this.report = new Promise((resolve) => {
      const chunks: Buffer[] = [];
      const finish = (): void => resolve(Buffer.concat(chunks).toString());
      this.child.on("error", finish);
      this.channel
        ?.on("data", (chunk) => chunks.push(chunk))
        .on("end", finish)
        .on("error", finish);
    });
  }

  /** Lets this process exit while the daemon runs. */
  detach(): void {
    this.child.unref();
    this.channel?.unref();
  }

  release(): void {
    this.child.ref();
    this.channel?.ref().write("\n");
  }

  kill(): void {
    signalChild(this.child, "SIGKILL");
  }
}

/** V8 has four helper threads by default, which on a small host take the core from the thread that they are to help. */
function v8PoolFlag(): string {
  return `--v8-pool-size=${Math.min(4, Math.max(1, availableParallelism() - 1))}`;
}
