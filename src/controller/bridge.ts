import type { BackOff } from "../base/back-off.ts";
import { backOffMs } from "../base/back-off.ts";
import type { Clock } from "../base/clock.ts";
import { causeOf, Refusal } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Change, Model, TableName } from "../model/core/model.ts";
import { mirror } from "../model/cross-model/mirror-relations.ts";
import type { ModelController } from "./model-controller.ts";

const RETRY: BackOff = { firstMs: 100, longestMs: 5000 };

/** Only a change to one of these tables can concern another model. */
const MIRRORED: readonly TableName[] = ["relations", "settings", "secrets", "revisions", "readers"];

/**
 * The bridge keeps the two halves of each relation between models in step. Each model still has one writer: the bridge
 * only asks it to commit a rule that reads what is durable in the other.
 */
export class Bridge {
  private readonly controllers = new Map<string, ModelController>();
  /** Each of these is a model's uuid and that of another, from which the first has yet to copy. */
  private readonly queued = new Set<string>();
  /** These copies are queued, being stored, or waiting to be tried again. */
  private readonly unfinished = new Set<{ readonly target: string; readonly source: string }>();
  private isWaking = false;

  constructor(
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Serves a model until `signal` aborts. All the models of a store must be added in one turn of the event loop. */
  add(controller: ModelController, signal: AbortSignal): void {
    const { uuid } = controller.info;
    this.controllers.set(uuid, controller);
    controller.observe((changes) => this.noticed(controller, changes), signal);
    for (const other of this.partnersOf(controller)) this.copyBothWays(uuid, other);
  }

  /** Forgets a model that has been destroyed, which ends the relations that others have with it. */
  remove(controller: ModelController): void {
    const { uuid } = controller.info;
    this.controllers.delete(uuid);
    for (const other of this.partnersOf(controller)) this.copyBothWays(uuid, other);
  }

  modelOf(uuid: string): Model | undefined {
    return this.controllers.get(uuid)?.model;
  }

  /** Lists a model and all that its relations lead to, directly or not. */
  relatedTo(controller: ModelController): ModelController[] {
    const leadsTo = ({ model }: ModelController, { info }: ModelController): boolean =>
      model.remotes.by("model", info.uuid).some(({ name }) => model.relations.count("application", name) > 0);
    const found = new Set([controller]);
    for (const one of found)
      for (const other of this.controllers.values())
        if (leadsTo(one, other) || leadsTo(other, one)) found.add(other);
    return [...found];
  }

  /** Says whether something is still on its way to one of these models, or from one. */
  isCopying(controllers: readonly ModelController[]): boolean {
    const uuids = controllers.map(({ info }) => info.uuid);
    return [...this.unfinished].some(
      ({ target, source }) => uuids.includes(target) || uuids.includes(source),
    );
  }

  private noticed(controller: ModelController, changes: readonly Change[]): void {
    if (this.isWaking) return;
    // The change that deletes a remote application also ends its last relation, of which its model must still hear.
    const former = changes.flatMap((change) => (change.table === "remotes" && change.before?.model) || []);
    const partners = new Set([...this.partnersOf(controller), ...former]);
    if (changes.some(({ table }) => MIRRORED.includes(table)))
      for (const other of partners) this.copyBothWays(controller.info.uuid, other);
    if (partners.size > 0) this.wakeAll();
  }

  private partnersOf({ model, info }: ModelController): string[] {
    const naming = [...this.controllers].filter(
      ([, other]) => other.model.remotes.count("model", info.uuid) > 0,
    );
    return [...model.remotes.all().map((remote) => remote.model), ...naming.map(([uuid]) => uuid)];
  }

  private copyBothWays(one: string, other: string): void {
    this.copy(one, other);
    this.copy(other, one);
  }

  private copy(target: string, source: string): void {
    const key = `${target} ${source}`;
    if (this.queued.has(key)) return;
    const work = { target, source };
    this.queued.add(key);
    this.unfinished.add(work);
    const attempt = async (failures: number): Promise<void> => {
      // The other models of the store are added first.
      await Promise.resolve();
      try {
        const committed = this.controllers.get(target)?.commit((model, now) => {
          this.queued.delete(key);
          mirror(model, source, this.modelOf(source), now);
        });
        if (committed) await committed;
        else this.queued.delete(key);
      } catch (error) {
        // Only a model that has been closed refuses.
        if (!(error instanceof Refusal)) {
          if (failures === 0)
            this.log("WARNING", "bridge", `cannot copy between models: ${causeOf(error)}; trying again`);
          return void this.clock.after(backOffMs(RETRY, failures), () => void attempt(failures + 1));
        }
        this.queued.delete(key);
      }
      this.unfinished.delete(work);
      this.wakeAll();
    };
    void attempt(0);
  }

  /** Whoever waits for one model, or watches it, may be waiting for what has happened in another. */
  private wakeAll(): void {
    this.isWaking = true;
    try {
      for (const controller of this.controllers.values()) controller.wake();
    } finally {
      this.isWaking = false;
    }
  }
}
