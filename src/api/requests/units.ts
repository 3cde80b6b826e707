/** These requests stop, start, elect and resolve units, and manage their storage. */

import * as z from "zod/mini";
import type { BusyUnit, FailureReport } from "../reports.ts";
import { request, typeOf } from "./descriptor.ts";
import { ALWAYS_WAITS, caller, flag, names, storageDirectives } from "./fields.ts";

export const UNIT_REQUESTS = {
  stopUnits: request({
    scope: "model",
    params: () => z.strictObject({ units: names }),
    result: typeOf<{ unchanged: string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  startUnits: request({
    scope: "model",
    params: () => z.strictObject({ units: names }),
    result: typeOf<{ unchanged: string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** The event names the hook that the present leader has to finish before the unit can take over. */
  elect: request({
    scope: "model",
    params: () => z.strictObject({ unit: z.string(), caller }),
    result: typeOf<{ former: string | null }>(),
    events: typeOf<BusyUnit>(),
    readsOnly: false,
    files: null,
    waitsForLock: ALWAYS_WAITS,
  }),

  resolve: request({
    scope: "model",
    params: () =>
      z.strictObject({
        targets: z.union([
          z.literal("all"),
          z.array(z.strictObject({ unit: z.string(), relation: z.optional(z.string()) })),
        ]),
        retry: flag,
      }),
    result: typeOf<{ failures: FailureReport[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /**
   * The event has the failure, and comes once the request is stored. The result has the failure again if it still
   * stands.
   */
  debugHook: request({
    scope: "model",
    params: () =>
      z.strictObject({ unit: z.string(), relation: z.optional(z.string()), shell: z.uuid(), caller }),
    result: typeOf<{ failure: FailureReport | null }>(),
    events: typeOf<FailureReport>(),
    readsOnly: false,
    files: null,
    waitsForLock: ALWAYS_WAITS,
  }),

  addStorage: request({
    scope: "model",
    params: () => z.strictObject({ unit: z.string(), storage: storageDirectives }),
    result: typeOf<{ ids: string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  attachStorage: request({
    scope: "model",
    params: () => z.strictObject({ unit: z.string(), ids: names }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** The `waiting` units keep their storage until their error is resolved. `abandoned` storage keeps its data. */
  detachStorage: request({
    scope: "model",
    params: () => z.strictObject({ ids: names, force: flag, destroy: flag }),
    result: typeOf<{ waiting: string[]; abandoned: string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
