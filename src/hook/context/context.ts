import { randomUUID } from "node:crypto";
import type { ControllerLink, UnitFacts } from "../../api/controller-link.ts";
import type { Clock, Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { applicationOf, unitTag } from "../../base/names.ts";
import type { Effect } from "../../model/agent/effects.ts";
import type { Query, QueryAnswer, QueryArguments } from "../../model/agent/queries.ts";
import type { OpenPort, Resource, WorkloadStatus } from "../../model/core/records.ts";
import type { Bag } from "../../values/bag.ts";
import { merged } from "../../values/bag.ts";
import type { Dialect } from "../../values/dialect.ts";
import { DIALECTS } from "../../values/dialect.ts";
import type { Value } from "../../values/value.ts";
import { mapping } from "../../values/value.ts";
import { Redaction } from "../output/redaction.ts";
import { RunTrace } from "../output/run-trace.ts";
import { ActionLog } from "./action-log.ts";
import { BufferedWrites } from "./buffered-writes.ts";
import type { JobSnapshot } from "./job-snapshot.ts";

/** A context needs these things of its unit's agent. */
export interface HookDependencies {
  readonly controller: ControllerLink;

  readonly clock: Clock;
  readonly log: Log;
  /** Returns the unit's facts as they are at this moment. */
  facts(): UnitFacts;
  /** Gives the unit its own copy of a resource, and says where. */
  provideResource(resource: Resource, filename: string): Promise<string>;
  /** Says that the hook has asked for something that the agent must see to at once. */
  wakeAgent(): void;
}

const MAX_WRITTEN_BYTES = 256 * 2 ** 20;

/** A context is one run of a job, as its hook tools see it. */
export class HookContext {
  /** Whoever knows this id can act as the unit, for as long as the job runs. */
  readonly id: string;
  readonly unit: string;
  readonly dialect: Dialect;
  readonly log: Log;
  readonly writes = new BufferedWrites();
  readonly redaction = new Redaction();
  readonly trace: RunTrace;
  /** This holds what an action reports, which is kept whether or not the action succeeds. */
  readonly action: { results: Value; failure?: string } = { results: mapping([]) };
  readonly actionLog = new ActionLog((lines) => this.commit(...lines));
  reboot: "after" | "now" | undefined;
  /** This is told of each message that the job gives `juju-log` at the level ERROR or above. */
  onErrorLogged: ((message: string) => void) | undefined;

  private readonly answers = new Map<string, Promise<unknown>>();
  private firstStatus: WorkloadStatus | undefined;
  private wasLeader = true;
  private writtenBytes = 0;

  constructor(
    readonly snapshot: JobSnapshot,
    private readonly deps: HookDependencies,
  ) {
    const { unit, charm } = snapshot.facts;
    this.id = `${unitTag(unit.name)}-${randomUUID()}`;
    this.unit = unit.name;
    this.trace = new RunTrace(snapshot, this.redaction);
    this.dialect = DIALECTS[charm.dialect];
    this.log = (level, module, message) => deps.log(level, module, this.redaction.apply(message));
  }

  /** Counts what the job has given its tools to keep, and refuses more than the daemon should hold for it. */
  countWritten(bytes: number): void {
    this.writtenBytes += bytes;
    if (this.writtenBytes > MAX_WRITTEN_BYTES)
      throw new Refusal(`one hook can write at most ${MAX_WRITTEN_BYTES / 2 ** 20} MiB`);
  }

  now(): Time {
    return this.deps.clock.now();
  }

  ask<Q extends Query>(query: Q, ...args: QueryArguments<Q>): Promise<QueryAnswer<Q>> {
    return this.deps.controller.ask(this.unit, query, ...args);
  }

  /** Asks the controller as `ask` does, but the first answer stands for the rest of the job. */
  askOnce<Q extends Query>(query: Q, ...args: QueryArguments<Q>): Promise<QueryAnswer<Q>> {
    const key = [query, ...args].join(" ");
    const answer = this.answers.get(key) ?? this.ask(query, ...args);
    this.answers.set(key, answer);
    return answer as Promise<QueryAnswer<Q>>;
  }

  /** Commits effects at once, so that they stand even if the job fails. */
  async commit(...effects: Effect[]): Promise<void> {
    await this.deps.controller.commit(this.unit, effects);
    this.trace.committed(effects);
    if (effects.some(({ kind }) => kind === "leader-settings")) this.answers.delete("leaderSettings");
  }

  /** Returns relation settings as they were when this job first read them, with the job's own writes applied. */
  async settings(relation: number, owner: string): Promise<Bag> {
    const bag = await this.askOnce("settings", relation, owner);
    if (owner === this.unit) return merged(bag, this.writes.changesTo(relation, "unit"));
    return owner === applicationOf(this.unit)
      ? merged(bag, this.writes.changesTo(relation, "application"))
      : bag;
  }

  get ports(): readonly OpenPort[] {
    return this.writes.ports ?? this.snapshot.facts.unit.ports;
  }

  /** Returns the unit's workload status. As in Juju, the first answer stands for the rest of the job. */
  status(): WorkloadStatus {
    this.firstStatus ??= this.deps.facts().unit.workload;
    return this.firstStatus;
  }

  /** Says whether the unit is the leader. Once the answer is no, it stays no for the rest of the job. */
  isLeader(): boolean {
    this.wasLeader &&= this.deps.facts().leadership.leader === this.unit;
    return this.wasLeader;
  }

  resourcePath(resource: Resource, filename: string): Promise<string> {
    return this.deps.provideResource(resource, filename);
  }

  requestReboot(when: "after" | "now"): void {
    if (this.reboot !== "now") this.reboot = when;
    this.deps.wakeAgent();
  }
}
