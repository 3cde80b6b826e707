import type { Activity } from "../api/agents.ts";
import type { Time } from "../model/records.ts";

export interface UnitActivity {
  /** Whether the agent may still have work to do. */
  readonly busy: boolean;
  /** The agent's last word, unless that was `idle`. */
  readonly doing: Exclude<Activity, { state: "idle" }> | undefined;
  readonly since: Time;
}

/**
 * What each agent is doing. A unit is busy from the moment that an update is sent to it until its agent
 * has nothing to do about that very update. An agent's commits cause their updates before it can say so,
 * and therefore a moment with no busy unit is one at which the whole model has settled.
 */
export class Activities {
  private readonly units = new Map<string, UnitActivity>();
  private readonly unacknowledged = new Map<string, number>();

  sent(unit: string, revision: number, now: Time): void {
    if (!this.unacknowledged.has(unit)) this.units.set(unit, { busy: true, doing: undefined, since: now });
    this.unacknowledged.set(unit, revision);
  }

  reported(unit: string, activity: Activity, now: Time): void {
    if (!this.units.has(unit)) return;
    if (activity.state !== "idle") {
      this.units.set(unit, { busy: true, doing: activity, since: now });
    } else if (activity.revision === this.unacknowledged.get(unit)) {
      this.unacknowledged.delete(unit);
      this.units.set(unit, { busy: false, doing: undefined, since: now });
    }
  }

  forget(unit: string): void {
    this.units.delete(unit);
    this.unacknowledged.delete(unit);
  }

  of(unit: string): UnitActivity | undefined {
    return this.units.get(unit);
  }

  busyUnits(): string[] {
    return [...this.unacknowledged.keys()];
  }

  isSettled(): boolean {
    return this.unacknowledged.size === 0;
  }
}
