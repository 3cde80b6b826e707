/** These requests show what is happening in a model, and what has happened. */

import * as z from "zod/mini";
import { LOG_LEVELS } from "../../base/log.ts";
import type { JournalEntry, RunDetails } from "../../model/core/journal-entries.ts";
import type { ModelDescription } from "../../model/topology/description.ts";
import type {
  BusyUnit,
  FirewallReport,
  LogRecord,
  ResourceReport,
  StatusLogEntry,
  StatusReport,
  UnitDetails,
  WaitReport,
} from "../reports.ts";
import { request, typeOf } from "./descriptor.ts";
import { count, flag, milliseconds, names, timeLeft } from "./fields.ts";

/** This parameter limits the answer to so many of the latest entries. */
const latest = z.optional(z.int().check(z.minimum(1)));

export const STATUS_REQUESTS = {
  status: request({
    scope: "model",
    params: () => z.strictObject({}),
    result: typeOf<StatusReport>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  /** The events have the status now and whenever it may have changed, until the client goes. */
  watch: request({
    scope: "model",
    params: () => z.strictObject({}),
    result: typeOf<null>(),
    events: typeOf<StatusReport>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  /** A command that is about to change the model asks for the moment, and later gives it to `wait`. */
  moment: request({
    scope: "model",
    params: () => z.strictObject({}),
    result: typeOf<{ moment: string }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  /** With no `names` of applications or units, this waits for the whole model and those that are related to it. */
  wait: request({
    scope: "model",
    params: () =>
      z.strictObject({ timeoutMs: milliseconds, progress: flag, names, since: z.optional(z.string()) }),
    result: typeOf<WaitReport>(),
    events: typeOf<BusyUnit[]>(),
    readsOnly: true,
    remainder: (params, progress) => ({ ...params, timeoutMs: timeLeft(params.timeoutMs, progress) }),
    files: null,
    waitsForLock: null,
  }),

  /** The result has what users have asked for, where `status` has what has come of it. `names` chooses applications. */
  describe: request({
    scope: "model",
    params: () => z.strictObject({ names }),
    result: typeOf<ModelDescription>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  resources: request({
    scope: "model",
    params: () => z.strictObject({ application: z.string() }),
    result: typeOf<{ resources: ResourceReport[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  showUnits: request({
    scope: "model",
    params: () => z.strictObject({ units: names }),
    result: typeOf<{ units: UnitDetails[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  firewall: request({
    scope: "model",
    params: () => z.strictObject({}),
    result: typeOf<{ hosts: FirewallReport[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  history: request({
    scope: "model",
    params: () => z.strictObject({ name: z.optional(z.string()), latest }),
    result: typeOf<{ entries: JournalEntry<"history">[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  /** The `details` are null if they are no longer kept. */
  showRun: request({
    scope: "model",
    params: () => z.strictObject({ unit: z.string(), number: count }),
    result: typeOf<{ entry: JournalEntry<"history">; details: RunDetails | null }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  statusLog: request({
    scope: "model",
    params: () => z.strictObject({ name: z.string(), latest }),
    result: typeOf<{ entries: StatusLogEntry[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  metrics: request({
    scope: "model",
    params: () => z.strictObject({ names }),
    result: typeOf<{ entries: JournalEntry<"metrics">[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  /**
   * Each controller has a log of its own. Once records have been sent, a request therefore survives a failover only if
   * it follows the log, and it then gets no backlog.
   */
  logs: request({
    scope: "controller",
    params: () =>
      z.strictObject({
        /** The events begin with this many of the latest records, or with all of them if this is null. */
        backlog: z.nullable(count),
        follow: flag,
        level: z.enum(LOG_LEVELS),
        include: names,
        exclude: names,
        includeModules: names,
        excludeModules: names,
      }),
    result: typeOf<null>(),
    events: typeOf<LogRecord[]>(),
    readsOnly: true,
    remainder: (params, { hasEmitted }) => {
      if (!hasEmitted) return params;
      return params.follow ? { ...params, backlog: 0 } : undefined;
    },
    files: null,
    waitsForLock: null,
  }),
};
