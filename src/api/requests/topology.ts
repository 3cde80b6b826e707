/** These requests add machines and relations, and remove relations, units, applications and machines. */

import * as z from "zod/mini";
import type { Removal } from "../reports.ts";
import { request, typeOf } from "./descriptor.ts";
import { flag, machineWish, names, someNames, unitCount } from "./fields.ts";

const removal = { names, force: flag, dryRun: flag };

export const TOPOLOGY_REQUESTS = {
  addMachines: request({
    scope: "model",
    params: () => z.strictObject({ count: unitCount, ...machineWish }),
    result: typeOf<{ machines: string[]; warnings: readonly string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** `unreachable` names a unit that has only a loopback address, and a unit on another host that cannot reach it. */
  relate: request({
    scope: "model",
    params: () => z.strictObject({ endpoints: z.tuple([z.string(), z.string()]) }),
    result: typeOf<{ id: number; name: string; unreachable?: [string, string] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  removeRelation: request({
    scope: "model",
    params: () => z.strictObject({ names: someNames.check(z.maxLength(2)), force: flag }),
    result: typeOf<{ id: number; name: string }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  removeUnits: request({
    scope: "model",
    params: () => z.strictObject({ ...removal, destroyStorage: flag }),
    result: typeOf<Removal>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  removeApplications: request({
    scope: "model",
    params: () => z.strictObject({ ...removal, destroyStorage: flag }),
    result: typeOf<Removal>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  removeMachines: request({
    scope: "model",
    params: () => z.strictObject({ ...removal }),
    result: typeOf<Removal>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
