import { randomUUID } from "node:crypto";
import type { ControllerLink, ViewUpdate } from "../api/agents.ts";
import type { Clock } from "../model/clock.ts";
import { applyEffects } from "../model/effects.ts";
import { setHostAddress } from "../model/machines.ts";
import type { Change, Model } from "../model/model.ts";
import { neighbourPorts } from "../model/ports.ts";
import type { HistoryEntry, Time } from "../model/records.ts";
import { readSettings } from "../model/settings.ts";
import type { Store } from "../store/store.ts";
import { Activities } from "./activities.ts";
import { Commits } from "./commits.ts";
import { snapshots, type Update, updatesFor } from "./views.ts";

const MODEL_NAME = "default";

/** Holds the model, makes changes to it durable, and tells each unit's agent what concerns it. */
export class Controller {
  readonly activities = new Activities();
  private readonly observers = new Set<() => void>();
  private listener: ((update: ViewUpdate) => void) | undefined;
  private revision = 0;

  static async open(store: Store, clock: Clock, hostAddress: string): Promise<Controller> {
    const commits = await Commits.load(store, MODEL_NAME, (changes) => controller.publish(changes));
    const controller: Controller = new Controller(commits, clock);
    await controller.commit((model, now) => {
      model.info.put(model.info.get("model") ?? { name: MODEL_NAME, uuid: randomUUID() });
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

  commit<T>(rule: (model: Model, now: Time) => T): Promise<T> {
    return this.commits.commit((model) => rule(model, this.clock.now()));
  }

  history(start: string): Promise<HistoryEntry[]> {
    return this.commits.history(start);
  }

  /** Calls `observer` whenever the model or an agent's activity changes, until `signal` aborts. */
  observe(observer: () => void, signal: AbortSignal): void {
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

  /** The link for agents in this process. */
  link(): ControllerLink {
    return {
      watch: (listener) => {
        this.listener = listener;
        this.send(snapshots(this.model));
      },
      commit: (unit, effects) => this.commit((model) => applyEffects(model, unit, effects)),
      report: (unit, activity) => {
        this.activities.reported(unit, activity, this.clock.now());
        this.notify();
      },
      readSettings: async (unit, relation, owner) => readSettings(this.model, unit, relation, owner),
      neighbourPorts: async (unit) => neighbourPorts(this.model, unit),
    };
  }

  /** Resolves when the commits under way are done. */
  close(): Promise<void> {
    return this.commits.settled();
  }

  private publish(changes: readonly Change[]): void {
    this.send(updatesFor(this.model, changes));
    this.notify();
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

  private notify(): void {
    for (const observer of this.observers) observer();
  }
}
