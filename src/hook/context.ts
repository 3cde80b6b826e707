import { randomUUID } from "node:crypto";
import type { ControllerLink, UnitFacts } from "../api/agents.ts";
import type { Log } from "../api/log.ts";
import type { Clock } from "../model/clock.ts";
import type { Effect } from "../model/effects.ts";
import { unitTag } from "../model/names.ts";
import type { UnitPorts } from "../model/ports.ts";
import type { Hook, OpenPort, WorkloadStatus } from "../model/records.ts";
import { type Bag, merged } from "../values/bag.ts";
import { DIALECTS, type Dialect } from "../values/dialect.ts";

/** A relation as one hook sees it. */
export interface HookRelation {
  readonly number: number;
  /** `db:3` */
  readonly id: string;
  readonly endpoint: string;
  readonly remoteApplication: string;
  /** Whether `relation-ids` shows it. */
  readonly listed: boolean;
  /** The remote units that the charm has been told of, in string order. */
  members(): string[];
}

/** The model as it stood when a hook started. It stays so for the whole run. */
export interface Situation {
  readonly facts: UnitFacts;
  readonly hook: Hook;
  readonly relations: readonly HookRelation[];
  /** The relation and the remote unit that the hook is about. */
  readonly relation?: HookRelation | undefined;
  readonly remoteUnit?: string | undefined;
  readonly departingUnit?: string | undefined;
}

/** One run of a hook, as its tools see it: frozen reads, and writes that wait for the hook to succeed. */
export class HookContext {
  /** Whoever knows it can act as the unit, for as long as the hook runs. */
  readonly id: string;
  readonly unit: string;
  readonly dialect: Dialect;
  /** The unit's open ports, with this hook's changes. */
  ports: readonly OpenPort[];

  private readonly bags = new Map<string, Promise<Bag>>();
  private readonly writes = new Map<number, Bag>();
  private firstStatusRead: WorkloadStatus | undefined;

  constructor(
    readonly situation: Situation,
    private workload: WorkloadStatus,
    readonly log: Log,
    private readonly controller: ControllerLink,
    private readonly clock: Clock,
  ) {
    const { unit, charm } = situation.facts;
    this.id = `${unitTag(unit.name)}-${randomUUID()}`;
    this.unit = unit.name;
    this.dialect = DIALECTS[charm.dialect];
    this.ports = unit.ports;
  }

  /** A bag as it was when this hook first read it, with the hook's own writes. */
  async settings(relation: number, owner: string): Promise<Bag> {
    const key = `${relation} ${owner}`;
    const stored = this.bags.get(key) ?? this.controller.readSettings(this.unit, relation, owner);
    this.bags.set(key, stored);
    const bag = await stored;
    return owner === this.unit ? merged(bag, this.writes.get(relation) ?? []) : bag;
  }

  writeSettings(relation: number, changes: Bag): void {
    this.writes.set(relation, [...new Map([...(this.writes.get(relation) ?? []), ...changes])]);
  }

  neighbourPorts(): Promise<UnitPorts[]> {
    return this.controller.neighbourPorts(this.unit);
  }

  /** As in Juju, the first answer stands for the rest of the hook. */
  status(): WorkloadStatus {
    this.firstStatusRead ??= this.workload;
    return this.firstStatusRead;
  }

  /** Takes effect at once, and survives the hook's failure. */
  async setStatus(status: WorkloadStatus["status"], message: string): Promise<void> {
    const workload = { status, message, setBy: "charm", since: this.clock.now() } as const;
    await this.controller.commit(this.unit, [{ kind: "status", workload }]);
    this.workload = workload;
  }

  /** The writes to commit if the hook succeeds. */
  effects(): Effect[] {
    const settings = [...this.writes].map(
      ([relation, changes]): Effect => ({ kind: "settings", relation, changes }),
    );
    const portsChanged = this.ports !== this.situation.facts.unit.ports;
    return portsChanged ? [...settings, { kind: "ports", ports: this.ports }] : settings;
  }
}
