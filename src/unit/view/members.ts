import { isUnitName } from "../../base/names.ts";

/** Names in string order, of which the first is known at once. */
class SortedNames {
  private readonly names: string[] = [];

  get first(): string | undefined {
    return this.names[0];
  }

  include(name: string, wanted: boolean): void {
    let [low, high] = [0, this.names.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.names[middle] as string) < name) low = middle + 1;
      else high = middle;
    }
    const present = this.names[low] === name;
    if (wanted && !present) this.names.splice(low, 0, name);
    if (present && !wanted) this.names.splice(low, 1);
  }

  all(): string[] {
    return [...this.names];
  }
}

/**
 * The remote units of one relation: who is there now, against whom this unit's hooks have been told of.
 * The differences are kept up as each changes, so that choosing the next hook never scans the members.
 */
export class Members {
  /** The version of each one's data. */
  readonly current = new Map<string, number>();
  readonly seen = new Map<string, number>();

  readonly known = new SortedNames();
  readonly joining = new SortedNames();
  readonly changed = new SortedNames();
  readonly departed = new SortedNames();

  /** For each member about which a hook is due, the revision of the view since which that has been so. */
  private readonly due = new Map<string, number>();

  /** Gives infinity for a member about which no hook is due. */
  dueSince(name: string): number {
    return this.due.get(name) ?? Number.POSITIVE_INFINITY;
  }

  longestDue(): string | undefined {
    let [oldest, least]: [string | undefined, number] = [undefined, Number.POSITIVE_INFINITY];
    for (const [name, since] of this.due) if (since < least) [oldest, least] = [name, since];
    return oldest;
  }

  /** Says which hook is due about a member that has one. */
  eventFor(name: string): "joined" | "changed" | "departed" {
    if (!this.current.has(name)) return "departed";
    return this.seen.has(name) || !isUnitName(name) ? "changed" : "joined";
  }

  /** Whether the data of a remote unit, or of the remote application, differs from what was last handled. */
  hasChanged(name: string): boolean {
    return this.current.has(name) && this.current.get(name) !== this.seen.get(name);
  }

  /** If this leaves a hook due that was not before, or another after one that is done, it is due from `revision`. */
  set(side: "current" | "seen", name: string, version: number | null, revision: number): void {
    if (version === null) this[side].delete(name);
    else this[side].set(name, version);
    const isDue =
      this.hasChanged(name) || (isUnitName(name) && this.seen.has(name) && !this.current.has(name));
    if (!isDue) this.due.delete(name);
    else if (side === "seen" || !this.due.has(name)) this.due.set(name, revision);
    // An application has data, but neither joins nor departs.
    if (!isUnitName(name)) return;

    const [isThere, isKnown] = [this.current.has(name), this.seen.has(name)];
    this.known.include(name, isKnown);
    this.joining.include(name, isThere && !isKnown);
    this.changed.include(name, isKnown && this.hasChanged(name));
    this.departed.include(name, isKnown && !isThere);
  }
}
