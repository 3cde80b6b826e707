/** These requests run actions, commands and hooks on demand. */

import * as z from "zod/mini";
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
        waitMs: z.nullable(milliseconds),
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
        command: z.string().check(z.regex(/^[^\0]*$/)),
        units: names,
        applications: names,
        machines: z._default(z.union([z.literal("all"), names]), []),
        relation: z.optional(
          z.strictObject({ relation: z.string(), remoteUnit: z.optional(z.string()), forceRemoteUnit: flag }),
        ),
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
        relation: z.optional(z.string()),
        remoteUnit: z.optional(z.string()),
        storage: z.optional(z.string()),
        secret: z.optional(z.string()),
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
    params: () => z.strictObject({ id: z.optional(count), waitMs: z._default(milliseconds, 0) }),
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
