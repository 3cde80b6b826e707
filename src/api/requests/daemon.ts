/** These requests are about the daemon that is asked, which answers them itself. */

import * as z from "zod/mini";
import type {
  ArchiveProgress,
  BackupGaps,
  BusyUnit,
  ContainerLockReport,
  DoctorCheck,
  LockReport,
  ShellPlace,
} from "../reports.ts";
import { request, typeOf } from "./descriptor.ts";
import { ALWAYS_WAITS, absolutePath, caller, flag, milliseconds } from "./fields.ts";

export const DAEMON_REQUESTS = {
  /**
   * A backup lacks the files of the units that are `elsewhere`, the data of the block `devices`, the file systems of the
   * `containers`, and the data of the storage that is in LXD's `volumes`.
   */
  backup: request({
    scope: "daemon",
    params: () => z.strictObject({ path: absolutePath, caller }),
    result: typeOf<BackupGaps>(),
    events: typeOf<ArchiveProgress>(),
    readsOnly: false,
    files: null,
    waitsForLock: ALWAYS_WAITS,
  }),

  lock: request({
    scope: "daemon",
    params: () => z.strictObject({}),
    result: typeOf<LockReport & { containers: ContainerLockReport[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  doctor: request({
    scope: "daemon",
    params: () => z.strictObject({}),
    result: typeOf<{ checks: DoctorCheck[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  /** After the result, the daemon closes the connection by exiting. */
  shutdown: request({
    scope: "daemon",
    params: () => z.strictObject({ graceMs: milliseconds }),
    result: typeOf<{ running: BusyUnit[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** The event says where the shell is to run. The result comes when its hook context has ended. */
  openShell: request({
    scope: "daemon",
    params: () => z.strictObject({ shell: z.uuid(), pid: z.int().check(z.minimum(1)) }),
    result: typeOf<null>(),
    events: typeOf<ShellPlace>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  closeShell: request({
    scope: "daemon",
    params: () => z.strictObject({ shell: z.uuid(), succeeded: flag }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
