import { randomUUID } from "node:crypto";
import type { ControllerLink, UnitFacts } from "../../api/controller-link.ts";
import type { Clock, Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { applicationOf, unitTag } from "../../base/names.ts";
import type { Instance } from "../../machine/instance.ts";
import type { Effect } from "../../model/agent/effects.ts";
import type { Answer, Arguments, Question } from "../../model/agent/queries.ts";
import type { OpenPort, Resource, WorkloadStatus } from "../../model/core/records.ts";
import type { Bag } from "../../values/bag.ts";
import { merged } from "../../values/bag.ts";
import type { Dialect } from "../../values/dialect.ts";
import { DIALECTS } from "../../values/dialect.ts";
import type { Value } from "../../values/value.ts";
import { mapping } from "../../values/value.ts";
import { Redaction } from "../output/redaction.ts";
import { Trace } from "../output/run-trace.ts";
import { ActionLog } from "./action-log.ts";
import { Writes } from "./buffered-writes.ts";
import type { Situation } from "./job-snapshot.ts";

/** What a context needs of its unit's agent. */
export interface Agency {
  readonly controller: ControllerLink;
  readonly instance: Pick<Instance, "show">;
  readonly clock: Clock;
  readonly log: Log;
  /** The unit's facts at this moment. */
  facts(): UnitFacts;
  /** Gives the unit its own copy of a resource, and says where. */
  provideResource(resource: Resource, filename: string): Promise<string>;
  /** Says that the hook has asked for something that the agent must see to at once. */
  poke(): void;
}

const MAX_TAKEN_BYTES = 256 * 2 ** 20;

/** One run of a job, as its tools see it. */
export class HookContext {
  /** Whoever knows it can act as the unit, for as long as the job runs. */
  readonly id: string;
  readonly unit: string;
  readonly dialect: Dialect;
  readonly log: Log;
  readonly writes = new Writes();
  readonly redaction = new Redaction();
  readonly trace: Trace;
  /** What an action reports, whether or not it succeeds. */
  readonly action: { results: Value; failure?: string } = { results: mapping([]) };
  readonly actionLog = new ActionLog((lines) => this.commit(...lines));
  reboot: "after" | "now" | undefined;

  private readonly answers = new Map<string, Promise<unknown>>();
  private firstStatus: WorkloadStatus | undefined;
  private wasLeader = true;
  private taken = 0;

  constructor(
    readonly situation: Situation,
    private readonly agency: Agency,
  ) {
    const { unit, charm } = situation.facts;
    this.id = `${unitTag(unit.name)}-${randomUUID()}`;
    this.unit = unit.name;
    this.trace = new Trace(situation, this.redaction);
    this.dialect = DIALECTS[charm.dialect];
    this.log = (level, module, message) => agency.log(level, module, this.redaction.apply(message));
  }

  /** Counts what the job has given its tools to keep, and refuses more than the daemon should hold for it. */
  take(bytes: number): void {
    this.taken += bytes;
    if (this.taken > MAX_TAKEN_BYTES)
      throw new Refusal(`one hook can write at most ${MAX_TAKEN_BYTES / 2 ** 20} MiB`);
  }

  now(): Time {
    return this.agency.clock.now();
  }

  ask<Q extends Question>(question: Q, ...args: Arguments<Q>): Promise<Answer<Q>> {
    return this.agency.controller.ask(this.unit, question, ...args);
  }

  /** Like `ask`, but the first answer stands for the rest of the job. */
  recall<Q extends Question>(question: Q, ...args: Arguments<Q>): Promise<Answer<Q>> {
    const key = [question, ...args].join(" ");
    const answer = this.answers.get(key) ?? this.ask(question, ...args);
    this.answers.set(key, answer);
    return answer as Promise<Answer<Q>>;
  }

  /** Takes effect at once, and survives the job's failure. */
  async commit(...effects: Effect[]): Promise<void> {
    await this.agency.controller.commit(this.unit, effects);
    this.trace.committed(effects);
    if (effects.some(({ kind }) => kind === "leader-settings")) this.answers.delete("leaderSettings");
  }

  /** A bag as it was when this job first read it, with the job's own writes. */
  async settings(relation: number, owner: string): Promise<Bag> {
    const bag = await this.recall("settings", relation, owner);
    if (owner === this.unit) return merged(bag, this.writes.changesTo(relation, "unit"));
    return owner === applicationOf(this.unit)
      ? merged(bag, this.writes.changesTo(relation, "application"))
      : bag;
  }

  get ports(): readonly OpenPort[] {
    return this.writes.ports ?? this.situation.facts.unit.ports;
  }

  /** As in Juju, the first answer stands for the rest of the job. */
  status(): WorkloadStatus {
    this.firstStatus ??= this.agency.facts().unit.workload;
    return this.firstStatus;
  }

  /** Once false, it stays false for the rest of the job. */
  isLeader(): boolean {
    this.wasLeader &&= this.agency.facts().leadership.leader === this.unit;
    return this.wasLeader;
  }

  async resourcePath(resource: Resource, filename: string): Promise<string> {
    return this.pathOnMachine(await this.agency.provideResource(resource, filename));
  }

  /** Gives the path under which the job sees a path of the daemon's. */
  pathOnMachine(path: string): Promise<string> {
    return this.agency.instance.show(path);
  }

  requestReboot(when: "after" | "now"): void {
    if (this.reboot !== "now") this.reboot = when;
    this.agency.poke();
  }
}
