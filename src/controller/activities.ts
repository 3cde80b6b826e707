import type { Activity } from "../api/controller-link.ts";
import type { Time } from "../base/clock.ts";

export interface UnitActivity {
  /** This is true while the agent may still have work to do. */
  readonly busy: boolean;
  /** This is the activity that the agent last reported, unless that was `idle`. */
  readonly doing: Exclude<Activity, { state: "idle" }> | undefined;
  readonly since: Time;
}

/**
 * Tracks what each agent is doing. A unit is busy from the moment that an update is sent to it until its agent reports
 * that it has nothing to do about that very update. An agent's commits cause their updates before it can report that,
 * and therefore a moment with no busy unit is one at which the whole model has settled.
 */
export class Activities {
  private readonly units = new Map<string, UnitActivity>();
  private readonly lastSent = new Map<string, number>();
  private readonly busy = new Set<string>();

  sent(unit: string, revision: number, now: Time): void {
    this.lastSent.set(unit, revision);
    if (!this.busy.has(unit)) this.set(unit, { busy: true, doing: undefined, since: now });
  }

  reported(unit: string, activity: Activity, now: Time): void {
    if (!this.units.has(unit)) return;
    if (activity.state !== "idle") {
      this.set(unit, { busy: true, doing: activity, since: now });
    } else if (this.busy.has(unit) && activity.revision === this.lastSent.get(unit)) {
      this.set(unit, { busy: false, doing: undefined, since: now });
    }
  }

  forget(unit: string): void {
    this.units.delete(unit);
    this.lastSent.delete(unit);
    this.busy.delete(unit);
  }

  of(unit: string): UnitActivity | undefined {
    return this.units.get(unit);
  }

  lastSentTo(unit: string): number {
    return this.lastSent.get(unit) ?? 0;
  }

  knownUnits(): string[] {
    return [...this.units.keys()];
  }

  busyUnits(): string[] {
    return [...this.busy];
  }

  isSettled(): boolean {
    return this.busy.size === 0;
  }

  private set(unit: string, activity: UnitActivity): void {
    this.units.set(unit, activity);
    if (activity.busy) this.busy.add(unit);
    else this.busy.delete(unit);
  }
}
