/** These requests run actions, commands and hooks on demand. */

import * as z from "zod";
import type { TaskLogLine } from "../../model/core/records.ts";
import type { OperationReport, TaskReport } from "../reports.ts";
import { request, typeOf } from "./descriptor.ts";
import {
  ALWAYS_WAITS,
  caller,
  configInput,
  count,
  flag,
  milliseconds,
  names,
  someNames,
  timeLeft,
} from "./fields.ts";

export const TASK_REQUESTS = {
  /** The first event has the tasks once they are stored, and the others have what they log. */
  run: request({
    scope: "model",
    params: () =>
      z.strictObject({
        units: someNames,
        action: z.string(),
        params: configInput,
        stringArgs: flag,
        /** If this is null, the result comes as soon as the tasks are stored. */
        waitMs: milliseconds.nullable(),
        caller,
      }),
    result: typeOf<{ tasks: TaskReport[] }>(),
    events: typeOf<{ enqueued: TaskReport[] } | { task: number; log: readonly TaskLogLine[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: { callerOf: (params) => (params.waitMs === null ? undefined : params.caller) },
  }),

  exec: request({
    scope: "model",
    params: () =>
      z.strictObject({
        command: z.string().regex(/^[^\0]*$/),
        units: names,
        applications: names,
        machines: z.union([z.literal("all"), names]).default([]),
        relation: z
          .strictObject({ relation: z.string(), remoteUnit: z.string().optional(), forceRemoteUnit: flag })
          .optional(),
        waitMs: milliseconds,
        caller,
      }),
    result: typeOf<{ tasks: TaskReport[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: ALWAYS_WAITS,
  }),

  fire: request({
    scope: "model",
    params: () =>
      z.strictObject({
        unit: z.string(),
        hook: z.string(),
        relation: z.string().optional(),
        remoteUnit: z.string().optional(),
        storage: z.string().optional(),
        secret: z.string().optional(),
        waitMs: milliseconds,
        caller,
      }),
    result: typeOf<TaskReport>(),
    readsOnly: false,
    files: null,
    waitsForLock: ALWAYS_WAITS,
  }),

  showTask: request({
    scope: "model",
    params: () => z.strictObject({ id: count, waitMs: milliseconds }),
    result: typeOf<TaskReport>(),
    readsOnly: true,
    remainder: (params, progress) => ({ ...params, waitMs: timeLeft(params.waitMs, progress) }),
    files: null,
    waitsForLock: null,
  }),

  /** Without an `id`, the result has every operation that is kept, but not its tasks' results and logs. */
  operations: request({
    scope: "model",
    params: () => z.strictObject({ id: count.optional(), waitMs: milliseconds.default(0) }),
    result: typeOf<{ operations: OperationReport[] }>(),
    readsOnly: true,
    remainder: (params, progress) => ({ ...params, waitMs: timeLeft(params.waitMs, progress) }),
    files: null,
    waitsForLock: null,
  }),

  cancelTasks: request({
    scope: "model",
    params: () => z.strictObject({ ids: z.array(count) }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
