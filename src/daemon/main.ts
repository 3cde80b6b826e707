/**
 * This file runs the daemon as a process. It handles signals and the exit, and tells the command that started the
 * daemon whether it came up.
 */

import { closeSync, readSync, writeSync } from "node:fs";
import type { LogRecord } from "../api/reports.ts";
import { DEFAULT_GRACE_MS, ON_HOLD, STARTUP_FD, type Startup } from "../api/startup.ts";
import { systemClock } from "../base/clock.ts";
import { causeOf } from "../base/errors.ts";
import { homeFrom } from "../base/home.ts";
import { DAEMON_ENTITY } from "../base/log.ts";
import { currentBoot } from "../base/process/processes.ts";
import { keepThreadPoolAwake } from "../base/process/thread-pool.ts";
import { UnreadableStore } from "../store/store.ts";
import { AlreadyRunning } from "./claim-home.ts";
import { type Daemon, startDaemon } from "./daemon.ts";
import type { DaemonOptions } from "./dependencies.ts";
import { DaemonLog } from "./log/daemon-log.ts";

export { omissionsText } from "./backup/contents.ts";
export { moveStore } from "./backup/into-etcd.ts";
export { restore } from "./backup/restore.ts";
export { joinController } from "./roles/client.ts";
export { readRole } from "./roles/home-role.ts";

/** Runs until the daemon is stopped, and then ends the process. */
export async function runInForeground(
  show: (record: LogRecord) => void,
  flags?: DaemonOptions["flags"],
): Promise<never> {
  return serve(await start(show, flags).catch((error) => exitWith(causeOf(error))));
}

/** Runs a daemon that a command has spawned, and tells that command how the start went. */
async function runInBackground(): Promise<never> {
  if (process.argv.includes(ON_HOLD) && readSync(STARTUP_FD, Buffer.alloc(1)) === 0) process.exit(1);
  const reportStartup = (startup: Startup): void => {
    try {
      writeSync(STARTUP_FD, JSON.stringify(startup));
      closeSync(STARTUP_FD);
    } catch {
      // The command has been interrupted, and the daemon does not need it.
    }
  };
  keepThreadPoolAwake();
  const daemon = await start().catch((error: Error) => {
    reportStartup(
      error instanceof AlreadyRunning
        ? { state: "beaten" }
        : { state: "failed", cause: error.message, isStoreUnreadable: error instanceof UnreadableStore },
    );
    process.exit(1);
  });
  reportStartup({ state: "ready" });
  return serve(daemon);
}

/** Prints the cause and exits outright, because whatever the daemon has opened would keep the process alive. */
function exitWith(cause: string): never {
  writeSync(2, `ERROR ${cause}\n`);
  process.exit(1);
}

function start(show?: (record: LogRecord) => void, flags?: DaemonOptions["flags"]): Promise<Daemon> {
  // Hooks inherit the umask. They expect that of a system service, and not that of the shell that started the daemon.
  process.umask(0o022);
  const home = homeFrom(process.env);
  const daemonLog = new DaemonLog(home.logs);
  if (show) daemonLog.follow(show);
  // The store holds all that matters, so the safe answer to a bug is to die; the next command recovers.
  process.on("uncaughtException", (error) => {
    daemonLog.for(DAEMON_ENTITY)("CRITICAL", "daemon", error.stack ?? error.message);
    process.exit(1);
  });
  return startDaemon({
    home,
    assets: __dirname,
    daemonLog,
    environment: process.env,
    clock: systemClock,
    boot: currentBoot(),
    flags,
  });
}

async function serve(daemon: Daemon): Promise<never> {
  let graceMs = DEFAULT_GRACE_MS;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => {
      daemon.stop(graceMs);
      // A second signal ends a running hook at once.
      graceMs = 0;
    });
  }
  const failure = await daemon.stopped;
  if (failure) exitWith(failure);
  process.exit(0);
}

if (require.main === module) void runInBackground();
