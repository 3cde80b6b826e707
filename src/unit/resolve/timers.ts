/**
 * This file works out what is due by the clock: periodic hooks, automatic retries, and the rotation and expiry of
 * secrets. Secrets name a time of day. The others are intervals, and are counted in uptime, so setting the clock does
 * not disturb them.
 */

import type { BackOff } from "../../base/back-off.ts";
import { backOffMs } from "../../base/back-off.ts";
import type { Clock, Time } from "../../base/clock.ts";
import type { Job } from "../../model/core/jobs.ts";
import { isTask } from "../../model/core/jobs.ts";
import { modelConfigValue } from "../../model/core/model-config.ts";
import type { Failure } from "../../model/core/progress.ts";
import type { UnitView } from "../view/unit-view.ts";

const PERIODIC = ["update-status", "collect-metrics"] as const;
type Periodic = (typeof PERIODIC)[number];

const HOOK_RETRY: BackOff = { firstMs: 5000, longestMs: 300_000 };

/** A moment holds all that the resolver knows of time. */
export interface Moment {
  readonly now: Time;
  readonly uptime: number;
  /** The uptime at which each periodic hook last had its turn. */
  readonly ticks: Readonly<Record<Periodic, number>>;
  /** The uptime at which each standing failure happened, by the failure's id. */
  readonly failedAt: ReadonlyMap<number, number>;
}

/** Remembers when a unit's intervals began. None of it is stored, so a new agent starts new periodic intervals. */
export class Timers {
  private ticks: Moment["ticks"];
  private failedAt: Moment["failedAt"] = new Map();

  constructor(
    private readonly clock: Clock,
    private readonly view: UnitView,
  ) {
    this.ticks = { "update-status": clock.uptime(), "collect-metrics": clock.uptime() };
  }

  moment(): Moment {
    const [now, uptime] = [this.clock.now(), this.clock.uptime()];
    // A failure's age is read off the clock only when the failure is first seen, and is never negative.
    this.failedAt = new Map(
      failuresIn(this.view).map(({ id, at }) => [
        id,
        this.failedAt.get(id) ?? uptime - Math.max(0, now - at),
      ]),
    );
    return { now, uptime, ticks: this.ticks, failedAt: this.failedAt };
  }

  /**
   * Starts a new interval for a periodic hook that has run. Any hook lets the charm look at its workload, so one that
   * runs while `update-status` is due stands in for it.
   */
  noteRun(job: Job): void {
    const uptime = this.clock.uptime();
    if (isPeriodic(job)) this.ticks = { ...this.ticks, [job.name]: uptime };
    else if (!isTask(job) && dueAt(this.view, this.ticks, "update-status") <= uptime)
      this.ticks = { ...this.ticks, "update-status": uptime };
  }
}

export function isPeriodic({ kind, name }: Job): boolean {
  return kind === "unit" && PERIODIC.some((each) => each === name);
}

export function duePeriodic(view: UnitView, { uptime, ticks }: Moment): Periodic | undefined {
  return PERIODIC.find((name) => dueAt(view, ticks, name) <= uptime);
}

/** Gives the milliseconds until a failed hook is run again by itself, which are infinite if it never is. */
export function untilRetry(
  { facts: { model, unit } }: UnitView,
  { id, at, repeats }: Failure,
  { uptime, failedAt }: Moment,
): number {
  if (!modelConfigValue(model, "automatically-retry-hooks")) return Number.POSITIVE_INFINITY;
  const age = uptime - (failedAt.get(id) ?? uptime);
  return backOffMs(HOOK_RETRY, repeats) * jitter(unit.name, at, 0.1) - age;
}

/** Gives the milliseconds until the clock alone could give the unit something to do, if it ever could. */
export function untilNextAlarm(view: UnitView, moment: Moment): number | undefined {
  const waits = [
    ...PERIODIC.map((name) => dueAt(view, moment.ticks, name) - moment.uptime),
    ...view.facts.secretDuties.map(({ due }) => due - moment.now),
    ...failuresIn(view).map((failure) => untilRetry(view, failure, moment)),
  ];
  const next = waits.reduce((least, ms) => (ms > 0 && ms < least ? ms : least), Number.POSITIVE_INFINITY);
  return Number.isFinite(next) ? Math.ceil(next) : undefined;
}

function failuresIn(view: UnitView): Failure[] {
  const failures = [view.facts.progress.failure, ...view.entered().map(({ link }) => link.failure)];
  return failures.filter((failure) => failure !== null);
}

function dueAt({ facts: { model, unit, charm } }: UnitView, ticks: Moment["ticks"], name: Periodic): number {
  if (name === "collect-metrics" && charm.metrics.length === 0) return Number.POSITIVE_INFINITY;
  return (
    ticks[name] + modelConfigValue(model, "update-status-hook-interval") * jitter(unit.name, ticks[name], 0.2)
  );
}

/** Gives a factor within `spread` of 1 that keeps units out of step. It is a hash, so that the resolver stays pure. */
function jitter(unit: string, time: number, spread: number): number {
  let hash = 0x811c9dc5;
  for (const character of `${unit} ${time}`) hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193);
  return 1 + spread * (hash / 2 ** 31);
}
