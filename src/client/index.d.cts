/** This file declares all that the package exports. The implementation is checked against it. */

/** Connects to a home's daemon, and starts one if none runs. */
export function connect(options?: ConnectOptions): Promise<Charmer>;

export interface ConnectOptions {
  /** All state is kept here. The default is the command line's: `$CHARMER_HOME` or `$XDG_DATA_HOME/charmer`. */
  readonly home?: string;
  /** The client works on this model, which must exist. The default is the one that the command line would use. */
  readonly model?: string;
}

/**
 * A `Charmer` works on one model. A change resolves once it is durable, and `wait` resolves once its hooks have run.
 * A call that is refused rejects with an Error that names the cause.
 */
export interface Charmer {
  /** Deploys a charm's directory or `.charm` file, and gives the application's name. */
  deploy(path: string, options?: DeployOptions): Promise<string>;
  /** Adds units to an application, and gives their names. */
  addUnit(application: string, options?: { readonly numUnits?: number }): Promise<string[]>;
  /** Relates two applications. Each side is `application` or `application:endpoint`. */
  relate(one: string, other: string): Promise<void>;
  /** Gives the options that have a value, whether it was set or is the default. */
  config(application: string): Promise<Record<string, ConfigValue>>;
  /** Sets options. Null puts one back to its default. */
  config(application: string, values: Readonly<Record<string, ConfigValue | null>>): Promise<void>;
  /** Resolves when no unit has work left. Rejects if a hook has failed, or after 30 seconds by default. */
  wait(options?: Timeout): Promise<Status>;
  status(): Promise<Status>;
  /** Runs an action on a unit or `application/leader`. Rejects if it fails, or after 60 seconds by default. */
  run(
    unit: string,
    action: string,
    params?: Readonly<Record<string, Json>>,
    options?: Timeout,
  ): Promise<Task>;
  /** Runs a shell script as a hook. Rejects unless it exits 0, or after 5 minutes by default. */
  exec(unit: string, script: string, options?: Timeout): Promise<Task>;
  removeRelation(one: string, other: string): Promise<void>;
  removeUnit(unit: string, options?: RemoveOptions): Promise<void>;
  removeApplication(application: string, options?: RemoveOptions): Promise<void>;
  /** Stops the daemon, and resolves when it has gone. Workloads go on unless they were removed first. */
  shutdown(): Promise<void>;
  /** Disconnects, and leaves the daemon running. */
  close(): void;
}

export type ConfigValue = string | number | boolean;
export type Json = null | ConfigValue | readonly Json[] | { readonly [key: string]: Json };

export interface Timeout {
  readonly timeoutMs?: number;
}

export interface DeployOptions {
  /** The application takes this name, or the charm's name by default. */
  readonly application?: string;
  readonly numUnits?: number;
  readonly config?: Readonly<Record<string, ConfigValue>>;
  /** This maps the name of each resource to the path of its file. */
  readonly resources?: Readonly<Record<string, string>>;
  readonly trust?: boolean;
}

export interface RemoveOptions {
  /** If this is true, the removal goes past hooks that fail or hang. */
  readonly force?: boolean;
  readonly destroyStorage?: boolean;
}

export interface Status {
  readonly model: string;
  readonly applications: Readonly<Record<string, ApplicationStatus>>;
  /** This holds every unit, subordinates included, under a name such as `web/0`. */
  readonly units: Readonly<Record<string, UnitStatus>>;
}

export interface WorkloadStatus {
  readonly status: "unknown" | "maintenance" | "waiting" | "blocked" | "active" | "terminated" | "error";
  readonly message: string;
}

export interface ApplicationStatus extends WorkloadStatus {
  readonly units: readonly string[];
}

export interface UnitStatus extends WorkloadStatus {
  readonly leader: boolean;
  readonly address: string;
  /** Each port that the unit has opened is written like `8080/tcp`. */
  readonly ports: readonly string[];
  readonly failures: readonly HookFailure[];
}

export interface HookFailure {
  readonly hook: string;
  /** This says why the hook failed, as in `exit status 1`. */
  readonly cause: string;
  /** This is the last part of what the hook printed. */
  readonly output: string;
}

export interface Task {
  /** These are the values that the action passed to `action-set`. */
  readonly results: Readonly<Record<string, Json>>;
  readonly stdout: string;
  readonly stderr: string;
}
