import type { SecretChange } from "../../model/secrets/access.ts";

/** Buffers one hook's changes to secrets. All that the hook does to a secret's content makes one revision. */
export class SecretWrites {
  private changes: readonly SecretChange[] = [];

  pending(): readonly SecretChange[] {
    return this.changes;
  }

  /** Says whether this hook has a pending change that creates the secret (`add`) or updates it (`set`). */
  has(id: string, op: "add" | "set"): boolean {
    return this.changes.some((change) => change.id === id && change.op === op);
  }

  /** Returns the changes that would be pending after `change`, without making it. */
  after(change: SecretChange): SecretChange[] {
    const isSame = ({ id }: SecretChange): boolean => id === change.id;
    if (change.op === "remove" && change.revision === undefined) {
      const others = this.changes.filter((each) => !isSame(each));
      return this.has(change.id, "add") ? others : [...others, change];
    }
    const earlier = this.changes.find((each) => isSame(each) && "update" in each);
    if (change.op !== "set" || !earlier || !("update" in earlier)) return [...this.changes, change];
    return this.changes.map((each) =>
      each === earlier ? { ...earlier, update: { ...earlier.update, ...change.update } } : each,
    );
  }

  add(change: SecretChange): void {
    this.changes = this.after(change);
  }
}
