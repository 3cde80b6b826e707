/** What comes back for each API method. docs/protocols.md describes the messages. */

import type { JournalEntry, RunDetails } from "../model/journals.ts";
import type { ModelSetting } from "../model/model-config.ts";
import type { ModelInfo, Task, Time } from "../model/records.ts";
import type { SecretDetails } from "../model/secrets/access.ts";
import { NotFound, Refusal, UsageError } from "../values/refusal.ts";
import type { HostEvent } from "./agents.ts";
import type {
  ArchiveProgress,
  BusyUnit,
  CharmReport,
  Checkup,
  ConfigReport,
  FailureReport,
  FirewallReport,
  LockReport,
  LogRecord,
  ModelReport,
  SecretReport,
  ShellPlace,
  StatusLogEntry,
  StatusReport,
  TaskReport,
  UndeletedStorage,
  UnitDetails,
  WaitReport,
} from "./reports.ts";
import type { Method } from "./requests.ts";

export interface Results extends Record<Method, unknown> {
  deploy: { application: string; charm: CharmReport; units: string[] };
  /** `waiting` are the units that will not upgrade until their error is resolved. */
  refresh: { charm: CharmReport; dropped: string[]; waiting: string[] };
  attach: null;
  commit: null;
  ask: unknown;
  report: null;
  reportFirewall: null;
  answer: null;
  log: null;
  inviteHost: { machine: string; ticket: string; expires: Time };
  addOperator: { ticket: string };
  removeOperator: null;
  watchModels: null;
  firewall: { hosts: FirewallReport[] };
  deployBundle: { steps: string[] };
  attachResources: null;
  trust: null;
  addSecret: { id: string };
  updateSecret: null;
  grantSecret: null;
  revokeSecret: null;
  removeSecret: null;
  secrets: { secrets: SecretDetails[] };
  showSecret: SecretReport;
  addModel: { unknown: string[] };
  /** The model stays, dying, if hooks have failed. `released` is where its storage is now. */
  destroyModel: { failures: FailureReport[]; released?: string; undeleted?: UndeletedStorage[] };
  models: { models: ModelReport[] };
  addUnits: { units: string[] };
  removeUnits: Removal;
  removeApplications: Removal;
  addMachines: { machines: string[] };
  removeMachines: Removal;
  expose: { enforced: boolean };
  unexpose: null;
  stopUnits: { unchanged: string[] };
  startUnits: { unchanged: string[] };
  elect: { former: string | null };
  addStorage: { ids: string[] };
  attachStorage: null;
  /** The `waiting` units will not let go until their error is resolved. `abandoned` storage is forgotten, and its data stays. */
  detachStorage: { waiting: string[]; abandoned: string[] };
  run: { tasks: TaskReport[] };
  exec: { tasks: TaskReport[] };
  fire: TaskReport;
  /** Why the hook has still failed, if it has. */
  debugHook: { failure: FailureReport | null };
  /** Comes when the shell's context has ended, for whatever reason. */
  openShell: null;
  closeShell: null;
  showTask: TaskReport;
  cancelTasks: null;
  getModelConfig: { settings: ModelSetting[] };
  setModelConfig: { unknown: string[] };
  showUnits: { units: UnitDetails[] };
  statusLog: { entries: StatusLogEntry[] };
  metrics: { entries: JournalEntry<"metrics">[] };
  /** `unreachable` is a unit with a loopback address, and one on another host. */
  relate: { id: number; name: string; unreachable?: [string, string] };
  removeRelation: { id: number; name: string };
  getConfig: ConfigReport;
  setConfig: null;
  resolve: { failures: FailureReport[] };
  status: StatusReport;
  watch: null;
  wait: WaitReport;
  history: { entries: JournalEntry<"history">[] };
  /** `details` is null if they are no longer kept. */
  showRun: { entry: JournalEntry<"history">; details: RunDetails | null };
  logs: null;
  /** A backup lacks the files of the units that are `elsewhere`, and the data of the block storage in `devices`. */
  backup: { elsewhere: string[]; devices: string[] };
  lock: LockReport;
  doctor: { checks: Checkup[] };
  /** The daemon closes the connection by exiting. */
  shutdown: { running: BusyUnit[] };
}

/** For each name that was given, what goes with it. */
export type Removal = {
  readonly name: string;
  readonly units: readonly string[];
  readonly storage: readonly string[];
  /** After a removal by force, the storage that was to be deleted and was not. */
  readonly undeleted?: readonly UndeletedStorage[];
  /** What stays behind on another host, which was out of reach or is no longer a machine. */
  readonly leftBehind?: readonly string[];
}[];

/** What a method may send before its result. */
interface Streams {
  /** The tasks when they have been stored, and then what they log. */
  run: { readonly enqueued: TaskReport[] } | { readonly task: number; readonly log: Task["log"] };
  /** The hook that has to end first. */
  elect: BusyUnit;
  /** The status now, and again whenever it may have changed, until the client goes. */
  watch: StatusReport;
  wait: BusyUnit[];
  logs: LogRecord[];
  backup: ArchiveProgress;
  /** The failure, once the request has been stored. */
  debugHook: FailureReport;
  openShell: ShellPlace;
  attach: HostEvent;
  /** All the models, now and whenever one comes or goes. */
  watchModels: Pick<ModelInfo, "name" | "uuid">[];
}

export type EventOf<M extends Method> = M extends keyof Streams ? Streams[M] : never;

/** The most specific first. `failed` is the daemon's own trouble, and the others are about the request. */
export const ERROR_KINDS = [
  ["usage", UsageError],
  ["not-found", NotFound],
  ["refused", Refusal],
  ["failed", Error],
] as const;

export interface ApiError {
  readonly kind: (typeof ERROR_KINDS)[number][0];
  readonly message: string;
}

/** `id` is null when the request was too malformed to have one. */
export type Reply =
  | { readonly id: number; readonly result: unknown }
  | { readonly id: number; readonly event: unknown }
  | { readonly id: number | null; readonly error: ApiError };

export const MAX_MESSAGE_BYTES = 100 * 1024 * 1024;

/** The header of the daemon's answer to a new connection that has its version. */
export const VERSION_HEADER = "charmer-version";
