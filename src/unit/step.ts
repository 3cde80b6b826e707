import type { Effect } from "../model/effects.ts";
import { relationId } from "../model/names.ts";
import type { Link, Progress, RelationState, Time, UnitState, WorkloadStatus } from "../model/records.ts";
import type { Entered, RelationView } from "./view.ts";
import { type RelationTransition, relationTransition } from "./workflow.ts";

/** Gathers the effects of one commit, and keeps every transition for the unit's history. */
export class Step {
  private readonly gathered: Effect[] = [];

  constructor(
    private progress: Progress,
    readonly now: Time,
  ) {}

  effects(): Effect[] {
    return [{ kind: "progress", progress: this.progress }, ...this.gathered];
  }

  add(effect: Effect): void {
    this.gathered.push(effect);
  }

  advance(change: Partial<Progress>): void {
    this.progress = { ...this.progress, ...change };
  }

  setWorkload(status: WorkloadStatus["status"], message: string): void {
    this.add({ kind: "status", workload: { status, message, setBy: "agent", since: this.now } });
  }

  unitMoved(transition: string, from: UnitState, to: UnitState): void {
    this.add({ kind: "history", event: { kind: "transition", at: this.now, transition, from, to } });
  }

  /** Takes a transition if the relation's state has it, and says whether it did. */
  relationMoved(relation: RelationView, id: RelationTransition["id"], from: RelationState | "none"): boolean {
    const to = relationTransition(id, from)?.to;
    if (!to) return false;
    const name = relationId(relation.local.name, relation.id);
    this.add({
      kind: "history",
      event: { kind: "transition", at: this.now, transition: id, from, to, relation: name },
    });
    return true;
  }

  setLink(relation: Entered, change: Partial<Link>): void {
    this.add({ kind: "link", link: { ...relation.link, ...change } });
  }

  leave(relation: Entered, from: RelationState): void {
    this.relationMoved(relation, "depart", from);
    this.add({ kind: "leave", relation: relation.id });
  }
}
