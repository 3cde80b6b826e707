/** What is due by the clock: the periodic hooks, automatic retries, and secrets' rotation and expiry. */

import { modelSetting } from "../model/model-config.ts";
import type { Failure, Job } from "../model/progress.ts";
import { isTask } from "../model/progress.ts";
import type { Time } from "../model/records.ts";
import type { UnitView } from "./view.ts";

const PERIODIC = ["update-status", "collect-metrics"] as const;
type Periodic = (typeof PERIODIC)[number];

const RETRY_MS = { first: 5000, longest: 300_000 };

/** When each periodic hook last had its turn. It is not stored: a new agent starts a new interval. */
export type Ticks = Readonly<Record<Periodic, Time>>;

export interface Moment {
  readonly now: Time;
  readonly ticks: Ticks;
}

export function firstTicks(now: Time): Ticks {
  return { "update-status": now, "collect-metrics": now };
}

export function isPeriodic({ kind, name }: Job): boolean {
  return kind === "unit" && PERIODIC.some((each) => each === name);
}

export function duePeriodic(view: UnitView, { now, ticks }: Moment): Periodic | undefined {
  return PERIODIC.find((name) => dueAt(view, ticks, name) <= now);
}

/** Any hook lets the charm look at its workload, so one that runs while `update-status` waits stands in for it. */
export function ticksAfter(view: UnitView, job: Job, { now, ticks }: Moment): Ticks {
  if (isPeriodic(job)) return { ...ticks, [job.name]: now };
  return !isTask(job) && dueAt(view, ticks, "update-status") <= now
    ? { ...ticks, "update-status": now }
    : ticks;
}

export function retryAt({ facts: { model, unit } }: UnitView, { at, repeats }: Failure): Time {
  if (!modelSetting(model, "automatically-retry-hooks")) return Number.POSITIVE_INFINITY;
  return at + Math.min(RETRY_MS.first * 2 ** repeats, RETRY_MS.longest) * jitter(unit.name, at, 0.1);
}

/** How long until the clock alone could give the unit something to do, if it ever could. */
export function untilNextAlarm(view: UnitView, { now, ticks }: Moment): number | undefined {
  const failures = [view.facts.progress.failure, ...view.entered().map(({ link }) => link.failure)];
  const times = [
    ...PERIODIC.map((name) => dueAt(view, ticks, name)),
    ...view.facts.secretDuties.map(({ due }) => due),
    ...failures.flatMap((failure) => (failure ? retryAt(view, failure) : [])),
  ];
  const next = times.reduce(
    (soonest, time) => (time > now && time < soonest ? time : soonest),
    Number.POSITIVE_INFINITY,
  );
  return Number.isFinite(next) ? Math.ceil(next - now) : undefined;
}

function dueAt({ facts: { model, unit, charm } }: UnitView, ticks: Ticks, name: Periodic): Time {
  if (name === "collect-metrics" && charm.metrics.length === 0) return Number.POSITIVE_INFINITY;
  return (
    ticks[name] + modelSetting(model, "update-status-hook-interval") * jitter(unit.name, ticks[name], 0.2)
  );
}

/** A factor within `spread` of 1 that keeps units out of step. It is a hash, so that the resolver stays pure. */
function jitter(unit: string, time: Time, spread: number): number {
  let hash = 0x811c9dc5;
  for (const character of `${unit} ${time}`) hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193);
  return 1 + spread * (hash / 2 ** 31);
}
