/** These types say what the daemon gives to the code of each role, and what that code provides in return. */

import type { BackupGaps, BusyUnit } from "../api/reports.ts";
import type { Clock } from "../base/clock.ts";
import type { Home } from "../base/home.ts";
import type { Log } from "../base/log.ts";
import type { CharmLibrary } from "../charm/library/library.ts";
import type { PythonEnvironments } from "../charm/python/environments.ts";
import type { Router } from "../controller/api-server.ts";
import type { HostDependencies } from "../host/model-host.ts";
import type { Store } from "../store/store.ts";
import type { DaemonLog } from "./log/daemon-log.ts";
import type { ControllerRole } from "./roles/home-role.ts";

export interface DaemonOptions {
  readonly home: Home;
  /** This directory holds the package's build output. */
  readonly assets: string;
  readonly daemonLog: DaemonLog;
  readonly environment: NodeJS.ProcessEnv;
  readonly clock: Clock;
  /** This value differs after each reboot of the host. */
  readonly boot: string;
  /** These are the flags that `charmer daemon` was given. They override the role that the home has saved. */
  readonly flags?: Pick<ControllerRole, "listen" | "etcd">;
}

export interface DaemonDependencies extends DaemonOptions {
  readonly log: Log;
  readonly address: string;
  readonly library: CharmLibrary;
  readonly environments: PythonEnvironments;
  readonly hostDeps: HostDependencies;
  /** Stops the daemon because of a failure that it cannot go on from. */
  fail(cause: string): void;
}

export interface BackupAccess {
  /** `raw` is the store as it is on disk or in etcd. */
  readonly options: { readonly rawStore: Store };
  /** Fetches the charms and resources that the models use and the library lacks, and refuses if one cannot be had. */
  completeLibrary(): Promise<void>;
  /** A model that is being rolled back depends on copies that no backup has. */
  refuseDuringRollback(): void;
  backupGaps(): BackupGaps;
}

/** This is the part of a daemon that depends on its role. */
export interface RoleRuntime {
  readonly route: Router;
  /** This is the port that the daemon listens on, if it has one. */
  readonly port?: number | undefined;
  /** If the daemon has started without its store, this resolves once it has reached the store. It never rejects. */
  readonly connecting?: Promise<void> | undefined;
  /** Returns undefined unless this daemon is the active controller. */
  activeController(): BackupAccess | undefined;
  running(): BusyUnit[];
  /** Resolves when this host's unit agents have stopped. Running hooks may finish, until `interrupt` is called. */
  stopAgents(): Promise<void>;
  interrupt(): void;
  close(): Promise<void>;
}
