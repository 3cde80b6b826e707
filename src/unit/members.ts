import { isUnitName } from "../model/names.ts";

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

  /** Whether the data of a remote unit, or of the remote application, differs from what was last handled. */
  hasNews(name: string): boolean {
    return this.current.has(name) && this.current.get(name) !== this.seen.get(name);
  }

  set(side: "current" | "seen", name: string, version: number | null): void {
    if (version === null) this[side].delete(name);
    else this[side].set(name, version);
    // An application has data, but neither joins nor departs.
    if (!isUnitName(name)) return;

    const [isThere, isKnown] = [this.current.has(name), this.seen.has(name)];
    this.known.include(name, isKnown);
    this.joining.include(name, isThere && !isKnown);
    this.changed.include(name, isKnown && this.hasNews(name));
    this.departed.include(name, isKnown && !isThere);
  }
}
