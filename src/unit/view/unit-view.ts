import type { RelationChange, RelationFacts, UnitFacts, ViewUpdate } from "../../api/controller-link.ts";
import { declaresEndpoint } from "../../charm/spec/metadata.ts";
import type { Job } from "../../model/core/jobs.ts";
import { isTask } from "../../model/core/jobs.ts";
import { modelConfigValue } from "../../model/core/model-config.ts";
import type { Failure, RelationProgress, Resolution } from "../../model/core/progress.ts";
import type { Task } from "../../model/core/records.ts";
import { DIALECTS, type Dialect } from "../../values/dialect.ts";
import { Members } from "./members.ts";

export interface RelationView extends RelationFacts {
  readonly members: Members;
}

/** This is a relation that the unit has entered, and in which it therefore has progress. */
export interface EnteredRelation extends RelationView {
  readonly link: RelationProgress;
}

/**
 * A view is a unit's copy of what concerns it in the model, its own progress included. Only the controller's updates
 * change that copy.
 */
export class UnitView {
  revision = 0;
  /** The boot id that the unit's instance last reported. This alone does not come from the controller. */
  machineBoot = "";
  private readonly relationsById = new Map<number, RelationView>();
  /** The revision at which each waiting task came into view, by the task's id. */
  private taskRevisions = new Map<number, number>();
  /** The revision at which the latest hook began. Whatever that hook leaves due has been due since then. */
  private hookBegan = 0;

  constructor(public facts: UnitFacts) {}

  /** Identifies the current boot. It changes when the host reboots, or the operator tells the unit to act as if so. */
  get boot(): string {
    return `${this.machineBoot} ${this.facts.unit.wakes}`;
  }

  /** Names the machine whose hooks take turns with this unit's, or is undefined if all the host's hooks do. */
  get lockScope(): string | undefined {
    const { model, machine } = this.facts;
    return modelConfigValue(model, "hook-lock-scope") === "machine"
      ? `${model.uuid} ${machine.id}`
      : undefined;
  }

  get isLeader(): boolean {
    return this.facts.leadership.leader === this.facts.unit.name;
  }

  apply({ revision, facts, changes, whole }: ViewUpdate): void {
    if (whole) this.relationsById.clear();
    this.revision = revision;
    const hasBegun = Boolean(facts?.progress.intent && !this.facts.progress.intent);
    this.facts = facts ?? this.facts;
    if (facts)
      this.taskRevisions = new Map(facts.tasks.map(({ id }) => [id, this.taskRevisions.get(id) ?? revision]));
    // The members that a unit finds on entering a relation were there before any task that is waiting.
    const inEnteredRelations = new Set(changes.filter(({ relation }) => this.isIn(relation)));
    for (const change of changes) {
      const since = change.kind === "seen" ? this.hookBegan : revision;
      this.applyChange(change, inEnteredRelations.has(change) ? since : 0);
    }
    if (hasBegun || changes.some(({ kind }) => kind === "seen")) this.hookBegan = revision;
  }

  askedAt({ id }: Task): number {
    return this.taskRevisions.get(id) ?? this.revision;
  }

  get dialect(): Dialect {
    return DIALECTS[this.facts.charm.dialect];
  }

  /** Lists the unit's relations, oldest first, with peer relations last. */
  relations(): RelationView[] {
    return [...this.relationsById.values()].sort(
      (a, b) => Number(isPeer(a)) - Number(isPeer(b)) || a.id - b.id,
    );
  }

  entered(): EnteredRelation[] {
    return this.relations().filter(isEntered);
  }

  isIn(id: number): boolean {
    return Boolean(this.relationsById.get(id)?.link);
  }

  /**
   * Returns a relation that the unit has entered, and throws for any other. A relation stays until the unit itself
   * leaves it, so a hook's relation is always there.
   */
  relation(id: number): EnteredRelation {
    const relation = this.relationsById.get(id);
    if (!relation || !isEntered(relation))
      throw new Error(`${this.facts.unit.name} is not in relation ${id}`);
    return relation;
  }

  /** Says whether the unit is on its way out of the relation, because either of them is being removed. */
  isEnding(relation: RelationView): boolean {
    return relation.life !== "alive" || this.facts.unit.life !== "alive";
  }

  /** Says whether a removal by force means that this job must not hold anything up. */
  isForced(job: Job): boolean {
    if (this.facts.unit.life === "forced") return true;
    if (job.kind === "storage")
      return this.facts.storage.some(({ id, life }) => id === job.storage && life === "forced");
    return job.kind === "relation" && this.relationsById.get(job.relation)?.life === "forced";
  }

  /**
   * Says whether the charm is called for the job. It is not for an endpoint that it does not declare, such as
   * `juju-info`.
   */
  isForCharm(job: Job): boolean {
    return job.kind !== "relation" || declaresEndpoint(this.facts.charm, this.relation(job.relation).local);
  }

  /** Returns the failure that running this job would retry, if there is one. */
  failureBehind(job: Job): Failure | null {
    if (isTask(job)) return null;
    const relation = job.kind === "relation" ? this.relationsById.get(job.relation) : undefined;
    return this.facts.progress.failure ?? relation?.link?.failure ?? null;
  }

  resolutionBehind(job: Job): Resolution | undefined {
    return this.facts.resolutions.find(({ failure }) => failure === this.failureBehind(job)?.id);
  }

  taskOf(job: Job): Task | undefined {
    return isTask(job) ? this.facts.tasks.find(({ id }) => id === job.task) : undefined;
  }

  private applyChange(change: RelationChange, dueSince: number): void {
    const members = this.relationsById.get(change.relation)?.members;
    if (change.kind !== "relation") {
      members?.set(change.kind === "seen" ? "seen" : "current", change.member, change.version, dueSince);
    } else if (change.facts) {
      this.relationsById.set(change.relation, { ...change.facts, members: members ?? new Members() });
    } else {
      this.relationsById.delete(change.relation);
    }
  }
}

export function isPeer(relation: RelationFacts): boolean {
  return relation.local.role === "peer";
}

function isEntered(relation: RelationView): relation is EnteredRelation {
  return relation.link !== null;
}
