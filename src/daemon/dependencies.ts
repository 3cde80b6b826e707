/** What every kind of daemon is built from. */

import type { BusyUnit } from "../api/reports.ts";
import type { Clock } from "../base/clock.ts";
import type { Home } from "../base/home.ts";
import type { Log } from "../base/log.ts";
import type { CharmLibrary } from "../charm/library/library.ts";
import type { Router } from "../controller/api-server.ts";
import type { HostDependencies } from "../host/model-host.ts";
import type { Store } from "../store/store.ts";
import type { DaemonLog } from "./log/daemon-log.ts";
import type { ControllerRole } from "./roles/home-role.ts";

export interface DaemonOptions {
  readonly home: Home;
  /** The directory of the package's build output. */
  readonly assets: string;
  readonly daemonLog: DaemonLog;
  readonly environment: NodeJS.ProcessEnv;
  readonly clock: Clock;
  /** Differs after each reboot of the host. */
  readonly boot: string;
  /** What `charmer daemon` was told, beyond what the home remembers. */
  readonly flags?: Pick<ControllerRole, "listen" | "etcd">;
}

export interface DaemonDependencies extends DaemonOptions {
  readonly log: Log;
  readonly address: string;
  readonly library: CharmLibrary;
  readonly hostDeps: HostDependencies;
  /** Stops the daemon, which cannot go on. */
  fail(cause: string): void;
}

export interface BackupAccess {
  /** `raw` is the store as it is on disk or in etcd. */
  readonly options: { readonly raw: Store };
  /** Gets what the models use and the library lacks, or refuses. */
  completeLibrary(): Promise<void>;
  unitsElsewhere(): string[];
  blockDevices(): string[];
}

/** The part of a daemon that depends on its role. */
export interface RoleRuntime {
  readonly route: Router;
  /** The one that it listens on, if any. */
  readonly port?: number | undefined;
  /** If the service has started without its store, this resolves once it has reached it. It never rejects. */
  readonly connecting?: Promise<void> | undefined;
  /** Undefined unless this daemon is the active controller. */
  activeController(): BackupAccess | undefined;
  running(): BusyUnit[];
  /** Resolves when its agents have stopped. Running hooks may finish, until `interrupt` is called. */
  stopAgents(): Promise<void>;
  interrupt(): void;
  close(): Promise<void>;
}
