import { randomUUID } from "node:crypto";
import type { ControllerLink, ViewUpdate } from "../api/agents.ts";
import type { Clock } from "../model/clock.ts";
import { applyEffects } from "../model/effects.ts";
import { setHostAddress } from "../model/machines.ts";
import type { ArchiveName, Change, Model, Rows } from "../model/model.ts";
import { configureModel } from "../model/model-config.ts";
import { answer } from "../model/questions.ts";
import type { ModelInfo, Time } from "../model/records.ts";
import { cancelAbandonedCommands } from "../model/tasks.ts";
import type { Store } from "../store/store.ts";
import type { Bag } from "../values/bag.ts";
import { Activities } from "./activities.ts";
import { Commits } from "./commits.ts";
import { snapshots, type Update, updatesFor } from "./views.ts";

/** `changes` is empty when only an agent's activity has changed. */
type Observer = (changes: readonly Change[]) => void;

/** Holds the model, makes changes to it durable, and tells each unit's agent what concerns it. */
export class Controller {
  readonly activities = new Activities();
  private readonly observers = new Set<Observer>();
  private listener: ((update: ViewUpdate) => void) | undefined;
  private revision = 0;

  /** Loads the model, or makes it with `config` if the store has none of that name. */
  static async open(
    store: Store,
    name: string,
    clock: Clock,
    hostAddress: string,
    config: Bag = [],
  ): Promise<Controller> {
    const commits = await Commits.load(store, name, (changes) => controller.publish(changes));
    const controller: Controller = new Controller(commits, clock);
    await controller.commit((model, now) => {
      const fresh: ModelInfo = {
        name,
        uuid: randomUUID(),
        life: "alive",
        keepsStorage: false,
        created: now,
        config: [],
      };
      model.info.put(model.info.get("model") ?? fresh);
      configureModel(model, config);
      cancelAbandonedCommands(model, now);
      setHostAddress(model, hostAddress, now);
    });
    return controller;
  }

  private constructor(
    private readonly commits: Commits,
    readonly clock: Clock,
  ) {}

  /** For reading. All of it is durable. */
  get model(): Model {
    return this.commits.model;
  }

  get info(): ModelInfo {
    return this.model.info.need("model");
  }

  commit<T>(rule: (model: Model, now: Time) => T): Promise<T> {
    return this.commits.commit((model) => rule(model, this.clock.now()));
  }

  archived<Name extends ArchiveName>(table: Name, start: string): Promise<Rows[Name][]> {
    return this.commits.archived(table, start);
  }

  /** Calls `observer` whenever the model or an agent's activity changes, until `signal` aborts. */
  observe(observer: Observer, signal: AbortSignal): void {
    if (signal.aborted) return;
    this.observers.add(observer);
    signal.addEventListener("abort", () => this.observers.delete(observer));
  }

  /** Resolves to true as soon as `condition` holds, or to false if `signal` aborts first. */
  until(condition: () => boolean, signal: AbortSignal): Promise<boolean> {
    return new Promise((resolve) => {
      const done = new AbortController();
      const check = (): void => {
        const holds = condition();
        if (!holds && !signal.aborted) return;
        done.abort();
        resolve(holds);
      };
      signal.addEventListener("abort", check, { signal: done.signal });
      this.observe(check, done.signal);
      check();
    });
  }

  /** Runs `work` with a signal that aborts with `signal`, after `ms`, or when the work is done. */
  async within<T>(ms: number, signal: AbortSignal, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const over = new AbortController();
    const cancelTimeout = this.clock.after(ms, () => over.abort());
    if (signal.aborted) over.abort();
    signal.addEventListener("abort", () => over.abort(), { signal: over.signal });
    try {
      return await work(over.signal);
    } finally {
      over.abort();
      cancelTimeout();
    }
  }

  /** The link for agents in this process. */
  link(): ControllerLink {
    return {
      watch: (listener) => {
        this.listener = listener;
        this.send(snapshots(this.model));
      },
      commit: (unit, effects) => this.commit((model, now) => applyEffects(model, unit, effects, now)),
      report: (unit, activity) => {
        this.activities.reported(unit, activity, this.clock.now());
        this.notify([]);
      },
      ask: async (unit, question, ...args) => answer(this.model, unit, question, args),
    };
  }

  /** Resolves when the commits under way are done. */
  close(): Promise<void> {
    return this.commits.close();
  }

  private publish(changes: readonly Change[]): void {
    this.send(updatesFor(this.model, changes));
    this.notify(changes);
  }

  /** All count as busy before any hears, since the first to hear may at once report that it is idle. */
  private send(updates: readonly Update[]): void {
    const revision = ++this.revision;
    for (const { unit, facts } of updates) {
      if (facts === null) this.activities.forget(unit);
      else this.activities.sent(unit, revision, this.clock.now());
    }
    for (const update of updates) this.listener?.({ ...update, revision });
  }

  private notify(changes: readonly Change[]): void {
    for (const observer of this.observers) observer(changes);
  }
}
