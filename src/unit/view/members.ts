import { isUnitName } from "../../base/names.ts";

/** Keeps a set of names in string order, so that the first is known at once. */
class SortedNames {
  private readonly names: string[] = [];

  get first(): string | undefined {
    return this.names[0];
  }

  setPresent(name: string, wanted: boolean): void {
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
 * Compares the remote units that are in one relation now with those that this unit's hooks have been told of. The
 * differences are updated at each change, so that choosing the next hook never scans the members.
 */
export class Members {
  /** `current` has the version of each member's data now, and `seen` has the version that a hook last handled. */
  readonly current = new Map<string, number>();
  readonly seen = new Map<string, number>();

  readonly known = new SortedNames();
  readonly joining = new SortedNames();
  readonly changed = new SortedNames();
  readonly departed = new SortedNames();

  /** This maps each member about which a hook is due to the revision of the view since which it has been due. */
  private readonly dueRevisions = new Map<string, number>();

  /** Gives the revision since which a hook about the member has been due, or infinity if none is due. */
  dueSince(name: string): number {
    return this.dueRevisions.get(name) ?? Number.POSITIVE_INFINITY;
  }

  longestDue(): string | undefined {
    let [oldest, least]: [string | undefined, number] = [undefined, Number.POSITIVE_INFINITY];
    for (const [name, since] of this.dueRevisions) if (since < least) [oldest, least] = [name, since];
    return oldest;
  }

  /** Says which hook is due about a member that has one. */
  eventFor(name: string): "joined" | "changed" | "departed" {
    if (!this.current.has(name)) return "departed";
    return this.seen.has(name) || !isUnitName(name) ? "changed" : "joined";
  }

  /** Says whether the data of a remote unit, or of the remote application, differs from what was last handled. */
  hasChanged(name: string): boolean {
    return this.current.has(name) && this.current.get(name) !== this.seen.get(name);
  }

  /**
   * Sets a member's version on one side, or removes the member from that side if the version is null. A hook counts as
   * due from `revision` if none was due before, or if it follows one that is now done.
   */
  set(side: "current" | "seen", name: string, version: number | null, revision: number): void {
    if (version === null) this[side].delete(name);
    else this[side].set(name, version);
    const isDue =
      this.hasChanged(name) || (isUnitName(name) && this.seen.has(name) && !this.current.has(name));
    if (!isDue) this.dueRevisions.delete(name);
    else if (side === "seen" || !this.dueRevisions.has(name)) this.dueRevisions.set(name, revision);
    // An application has data, but neither joins nor departs.
    if (!isUnitName(name)) return;

    const [isThere, isKnown] = [this.current.has(name), this.seen.has(name)];
    this.known.setPresent(name, isKnown);
    this.joining.setPresent(name, isThere && !isKnown);
    this.changed.setPresent(name, isKnown && this.hasChanged(name));
    this.departed.setPresent(name, isKnown && !isThere);
  }
}
