/** These handlers take, list, roll back to and remove a model's snapshots. */

import type { SnapshotReport } from "../../api/requests/snapshots.ts";
import { compareNames } from "../../base/names.ts";
import type { Snapshot } from "../../model/core/snapshot-records.ts";
import { snapshotsOf } from "../../model/topology/snapshots.ts";
import type { Handlers } from "../api-server.ts";
import type { HandlerDependencies } from "./dependencies.ts";

export function snapshotHandlers({
  controller: { model, snapshots },
}: HandlerDependencies): Pick<Handlers, "snapshot" | "snapshots" | "rollback" | "removeSnapshot"> {
  return {
    snapshot: async ({ name }, { signal }) => snapshotReport(await snapshots.take(name, signal)),
    snapshots: () => ({ snapshots: snapshotsOf(model).map(snapshotReport) }),
    rollback: ({ name }, { signal }) => snapshots.rollBack(name, signal).then(() => null),
    removeSnapshot: ({ name }, { signal }) => snapshots.remove(name, signal).then(() => null),
  };
}

function snapshotReport({ name, created, machines, storage }: Snapshot): SnapshotReport {
  const idsOf = (parts: readonly { id: string }[]): string[] => parts.map(({ id }) => id).sort(compareNames);
  return { name, created, machines: idsOf(machines), storage: idsOf(storage) };
}
