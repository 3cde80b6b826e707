/** These requests are about the snapshots of a model of containers. */

import * as z from "zod/mini";
import type { Time } from "../../base/clock.ts";
import { request, typeOf } from "./descriptor.ts";

export interface SnapshotReport {
  readonly name: string;
  readonly created: Time;
  /** These are the ids of the machines and of the storage whose files the snapshot holds. */
  readonly machines: readonly string[];
  readonly storage: readonly string[];
}

const params = (): z.ZodMiniObject<{ name: z.ZodMiniString }> => z.strictObject({ name: z.string() });

export const SNAPSHOT_REQUESTS = {
  /** This waits for the hooks that are running. If the client leaves first, no snapshot is taken. */
  snapshot: request({
    scope: "model",
    params,
    result: typeOf<SnapshotReport>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  snapshots: request({
    scope: "model",
    params: () => z.strictObject({}),
    result: typeOf<{ snapshots: SnapshotReport[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  /** The answer comes before the machines have started. */
  rollback: request({
    scope: "model",
    params,
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  removeSnapshot: request({
    scope: "model",
    params,
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
