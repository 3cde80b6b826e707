/** These functions work out the status of units and applications, as it is shown to users and charms. */

import type { Time } from "../../base/clock.ts";
import type { Model } from "../core/model.ts";
import type { Unit, WorkloadStatus } from "../core/records.ts";
import { failuresOf } from "./failures.ts";

export interface ShownStatus {
  readonly status: WorkloadStatus["status"] | "error";
  readonly message: string;
  readonly since: Time;
}

const SEVERITY = ["error", "blocked", "maintenance", "waiting", "active", "terminated", "unknown"] as const;

/** Returns the status that the charm last set, unless a failure halts the unit, which is then shown instead. */
export function unitStatus(model: Model, { name, workload: { status, message, since } }: Unit): ShownStatus {
  const [first] = failuresOf(model, name);
  if (first?.halts !== "unit") return { status, message, since };
  return { status: "error", message: first.message, since: first.failure.at };
}

/** Returns the status that the leader set or, until it sets one, the most severe status among `units`. */
export function applicationStatus(
  model: Model,
  application: string,
  units: readonly ShownStatus[],
): ShownStatus {
  const [worst] = units.toSorted((a, b) => SEVERITY.indexOf(a.status) - SEVERITY.indexOf(b.status));
  const none = {
    status: "unknown",
    message: "",
    since: model.applications.need(application).created,
  } as const;
  const { status, message, since } = model.summaries.need(application).status ?? worst ?? none;
  return { status, message, since };
}
