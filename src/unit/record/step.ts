import type { Time } from "../../base/clock.ts";
import { relationId } from "../../base/names.ts";
import type { UnitHookName } from "../../charm/spec/hook-names.ts";
import type { Effect } from "../../model/agent/effects.ts";
import type { Progress, RelationProgress, RelationState, UnitState } from "../../model/core/progress.ts";
import type { WorkloadStatus } from "../../model/core/records.ts";
import type { EnteredRelation, RelationView, UnitView } from "../view/unit-view.ts";
import { type RelationTransition, relationTransition } from "./workflow.ts";

/** A step gathers the effects of one commit, and keeps every transition for the unit's history. */
export class Step {
  private readonly gathered: Effect[] = [];

  private progress: Progress;

  constructor(
    readonly view: UnitView,
    readonly now: Time,
  ) {
    this.progress = view.facts.progress;
  }

  effects(): Effect[] {
    return [{ kind: "progress", progress: this.progress }, ...this.gathered];
  }

  add(...effects: Effect[]): void {
    this.gathered.push(...effects);
  }

  advance(change: Partial<Progress>): void {
    this.progress = { ...this.progress, ...change };
  }

  /** Records the state of the model that a hook has handled. A null mark makes the hook due again. */
  mark(hook: UnitHookName, mark: string | null): void {
    this.advance({ marks: { ...this.progress.marks, [hook]: mark } });
  }

  setWorkload(status: WorkloadStatus["status"], message: string): void {
    this.add({ kind: "status", of: "unit", workload: { status, message, setBy: "agent", since: this.now } });
  }

  recordUnitTransition(transition: string, from: UnitState, to: UnitState): void {
    this.add({ kind: "history", event: { kind: "transition", at: this.now, transition, from, to } });
  }

  /** Takes a transition if the relation's state has it, and gives the state that it leads to. */
  recordRelationTransition(
    relation: RelationView,
    id: RelationTransition["id"],
    from: RelationState | "none",
  ): RelationTransition["to"] | undefined {
    const to = relationTransition(id, from)?.to;
    if (!to) return undefined;
    const name = relationId(relation.local.name, relation.id);
    this.add({
      kind: "history",
      event: { kind: "transition", at: this.now, transition: id, from, to, relation: name },
    });
    return to;
  }

  setLink(relation: EnteredRelation, change: Partial<RelationProgress>): void {
    this.add({ kind: "link", link: { ...relation.link, ...change } });
  }

  leave(relation: EnteredRelation, from: RelationState): void {
    this.recordRelationTransition(relation, "depart", from);
    this.add({ kind: "leave", relation: relation.id });
  }
}
