/** What comes back for each API method. docs/protocols.md describes the messages. */
import type { HistoryEntry } from "../model/records.ts";
import type {
  BusyUnit,
  CharmReport,
  Checkup,
  ConfigReport,
  FailureReport,
  LockReport,
  LogRecord,
  StatusReport,
  WaitReport,
} from "./reports.ts";
import type { Method } from "./requests.ts";

export interface Results extends Record<Method, unknown> {
  deploy: { application: string; charm: CharmReport; units: string[] };
  addUnits: { units: string[] };
  removeUnits: null;
  removeApplications: { units: string[] };
  relate: { id: number; name: string };
  removeRelation: { id: number; name: string };
  getConfig: ConfigReport;
  setConfig: null;
  resolve: { failures: FailureReport[] };
  status: StatusReport;
  wait: WaitReport;
  history: { entries: HistoryEntry[] };
  logs: null;
  lock: LockReport;
  doctor: { checks: Checkup[] };
  /** The daemon closes the connection by exiting. */
  shutdown: { running: BusyUnit[] };
}

/** What a method may send before its result. */
interface Streams {
  wait: BusyUnit[];
  logs: LogRecord[];
}

export type EventOf<M extends Method> = M extends keyof Streams ? Streams[M] : never;

export interface ApiError {
  /** `usage` and `refused` are about the request; `failed` is the daemon's own trouble. */
  readonly kind: "usage" | "refused" | "failed";
  readonly message: string;
}

/** `id` is null when the request was too malformed to have one. */
export type Reply =
  | { readonly id: number; readonly result: unknown }
  | { readonly id: number; readonly event: unknown }
  | { readonly id: number | null; readonly error: ApiError };

export const MAX_MESSAGE_BYTES = 100 * 1024 * 1024;
