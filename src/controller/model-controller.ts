import { randomUUID } from "node:crypto";
import type { HostLink, ViewUpdate } from "../api/controller-link.ts";
import type { Clock, Time } from "../base/clock.ts";
import { applyEffects } from "../model/agent/effects.ts";
import { answerQuery } from "../model/agent/queries.ts";
import { cancelAbandonedCommands } from "../model/agent/tasks.ts";
import type { ArchiveName, Change, Model, Rows } from "../model/core/model.ts";
import { configureModel } from "../model/core/model-config.ts";
import type { ModelInfo } from "../model/core/records.ts";
import { HOST_MACHINE, unitsOnHost } from "../model/topology/hosts.ts";
import { setHostAddress } from "../model/topology/machines.ts";
import { setLost } from "../model/topology/remote-hosts.ts";
import { deleteUnit } from "../model/topology/removal.ts";
import type { Store } from "../store/store.ts";
import type { Bag } from "../values/bag.ts";
import { Activities } from "./activities.ts";
import { affectsFirewalls, Hosts } from "./attached-hosts.ts";
import { Commits } from "./commits.ts";
import { MachineRemovals } from "./machine-removals.ts";
import { type Update, updatesFor, wholeViews } from "./views/updates.ts";

/** `changes` is empty when only an agent's activity has changed. */
type Observer = (changes: readonly Change[]) => void;

/** Holds the model, makes changes to it durable, and tells each unit's agent what concerns it. */
export class ModelController {
  readonly activities = new Activities();
  private readonly observers = new Set<Observer>();
  readonly hosts: Hosts;
  readonly machineRemovals: MachineRemovals;
  private revision = 0;

  /** Loads the model, or makes it with `config` if the store has none of that name. */
  static async open(
    store: Store,
    name: string,
    clock: Clock,
    hostAddress: string,
    config: Bag = [],
  ): Promise<ModelController> {
    const commits = await Commits.load(store, name, (changes) => controller.publish(changes));
    const controller: ModelController = new ModelController(commits, clock);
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
      setHostAddress(model, HOST_MACHINE, hostAddress, now);
      setLost(model, HOST_MACHINE, false);
    });
    // Until its host attaches, a unit has not acknowledged anything.
    for (const { name } of controller.model.units.all()) controller.activities.sent(name, 0, clock.now());
    controller.hosts.expectAll();
    return controller;
  }

  private constructor(
    private readonly commits: Commits,
    readonly clock: Clock,
  ) {
    this.hosts = new Hosts(commits.model, clock, (host) => {
      this.giveUpOn(host);
    });
    this.machineRemovals = new MachineRemovals(commits.model, this.hosts, clock, (rule) => this.commit(rule));
  }

  /** Whether no unit has work left, and no machine is being removed. */
  isSettled(): boolean {
    return this.activities.isSettled() && this.machineRemovals.underWay().length === 0;
  }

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

  archivedRows<Name extends ArchiveName>(table: Name, keys: readonly string[]): Promise<Rows[Name][]> {
    return this.commits.archivedRows(table, keys);
  }

  /** Calls `observer` whenever the model or an agent's activity changes, until `signal` aborts. */
  observe(observer: Observer, signal: AbortSignal): void {
    if (signal.aborted) return;
    this.observers.add(observer);
    signal.addEventListener("abort", () => this.observers.delete(observer), { once: true });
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
  async withTimeout<T>(
    ms: number,
    signal: AbortSignal,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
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

  /**
   * The link for a host's agents, until `signal` aborts. One that is given `onUpdates` gets them as they were
   * published together, beginning with every unit's whole view, and has no use for `watch`.
   */
  link(
    host: string = HOST_MACHINE,
    signal?: AbortSignal,
    onUpdates?: (updates: readonly ViewUpdate[]) => void,
  ): HostLink {
    const attachment = this.hosts.attach(host);
    const listen = (listener: NonNullable<typeof onUpdates>): void => {
      attachment.listener = listener;
      const views = wholeViews(this.model, unitsOnHost(this.model, host));
      if (views.length > 0) this.send(views);
      else listener([]);
      this.notify([]);
    };
    signal?.addEventListener("abort", () => {
      this.hosts.detach(host, attachment);
      this.notify([]);
    });
    if (onUpdates) listen(onUpdates);
    return {
      watch: (listener) => listen((updates) => updates.forEach(listener)),
      serve: (end) => {
        attachment.end = end;
        this.hosts.refreshFirewalls();
        this.machineRemovals.advance();
        this.notify([]);
      },
      reportFirewall: (problem) => {
        attachment.problem = problem;
        this.notify([]);
      },
      commit: (unit, effects) => this.commit((model, now) => applyEffects(model, unit, effects, now)),
      report: (unit, activity) => {
        this.activities.reported(unit, activity, this.clock.now());
        this.notify([]);
      },
      ask: async (unit, question, ...args) => answerQuery(this.model, unit, question, args),
    };
  }

  /** Resolves when the commits under way are done. */
  close(): Promise<void> {
    this.hosts.close();
    this.machineRemovals.close();
    return this.commits.close();
  }

  /** Its units stop leading, and those that were removed by force go without their agent. */
  private giveUpOn(host: string): void {
    this.commit((model, now) => {
      if (this.hosts.isAttached(host) || !model.machines.get(host)) return;
      setLost(model, host, true);
      for (const { name, life } of unitsOnHost(model, host))
        if (life === "forced") deleteUnit(model, name, now);
    }).catch(() => this.hosts.expect(host));
  }

  private publish(changes: readonly Change[]): void {
    this.send(updatesFor(this.model, changes));
    if (changes.some(affectsFirewalls)) this.hosts.refreshFirewalls();
    if (changes.some(isForcedRemoval))
      for (const { id, lost } of this.model.machines.all()) if (lost) this.giveUpOn(id);
    if (changes.some(({ table }) => table === "machines")) this.machineRemovals.advance();
    this.notify(changes);
  }

  /** All count as busy before any hears, since the first to hear may at once report that it is idle. */
  private send(updates: readonly Update[]): void {
    const revision = ++this.revision;
    for (const { unit, facts } of updates) {
      if (facts === null) this.activities.forget(unit);
      else this.activities.sent(unit, revision, this.clock.now());
    }
    this.hosts.deliver(updates.map((update) => ({ ...update, revision })));
  }

  private notify(changes: readonly Change[]): void {
    for (const observer of this.observers) observer(changes);
  }
}

function isForcedRemoval(change: Change): boolean {
  return change.table === "units" && change.after?.life === "forced" && change.before?.life !== "forced";
}
