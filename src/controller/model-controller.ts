import { randomUUID } from "node:crypto";
import type { HostLink, ViewUpdate } from "../api/controller-link.ts";
import type { Clock, Time } from "../base/clock.ts";
import { Refusal } from "../base/errors.ts";
import { applyEffects } from "../model/agent/effects.ts";
import { answerQuery } from "../model/agent/queries.ts";
import { cancelAbandonedCommands } from "../model/agent/tasks.ts";
import type { ArchiveName, Change, Model, Rows } from "../model/core/model.ts";
import { configureModel } from "../model/core/model-config.ts";
import type { ModelInfo } from "../model/core/records.ts";
import { HOST_MACHINE, hasHost, hostsOf, isLost, unitsOnHost } from "../model/topology/hosts.ts";
import { setHostAddress } from "../model/topology/machines.ts";
import { setLost } from "../model/topology/remote-hosts.ts";
import { deleteUnit } from "../model/topology/removal.ts";
import { rollbackOf } from "../model/topology/snapshots.ts";
import type { Store } from "../store/store.ts";
import type { Bag } from "../values/bag.ts";
import { Activities } from "./activities.ts";
import { AttachedHosts, affectsFirewalls } from "./attached-hosts.ts";
import { Commits } from "./commits.ts";
import { ContainerTracker } from "./container-tracker.ts";
import { MachineRemovals } from "./machine-removals.ts";
import { Snapshots } from "./snapshots.ts";
import { type Update, updatesFor, wholeViews } from "./views/updates.ts";

/**
 * An observer is told of each change. `changes` is empty when only an agent's activity or a host's state has changed.
 */
type Observer = (changes: readonly Change[]) => void;

/** Holds the model, makes changes to it durable, and tells each unit's agent what concerns it. */
export class ModelController {
  readonly activities = new Activities();
  private readonly observers = new Set<Observer>();
  readonly hosts: AttachedHosts;
  readonly machineRemovals: MachineRemovals;
  readonly containers: ContainerTracker;
  readonly snapshots: Snapshots;
  private revision = 0;
  /** This is the revision of the last commit that changed anything. */
  private lastChange = 0;
  private readonly era = randomUUID();

  /** Loads the model, or makes it with `config` if the store has none of that name. */
  static async open(
    store: Store,
    name: string,
    clock: Clock,
    hostAddress: string,
    config: Bag = [],
  ): Promise<ModelController> {
    const commits = await Commits.load(store, name, (changes) => controller.publish(changes));
    const controller: ModelController = new ModelController(commits, clock, hostAddress);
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
    readonly hostAddress: string,
  ) {
    this.hosts = new AttachedHosts(commits.model, clock, (host) => {
      this.giveUpOn(host);
    });
    this.machineRemovals = new MachineRemovals(commits.model, this.hosts, clock, (rule) => this.commit(rule));
    this.containers = new ContainerTracker(commits.model, this.hosts, clock, (rule) => this.commit(rule));
    const { hosts, containers } = this;
    this.snapshots = new Snapshots({ commits, clock, hosts, containers, until: this.until.bind(this) });
  }

  /** Says whether no unit has work left, and no machine is being made, removed or rolled back. */
  isSettled(): boolean {
    return (
      this.activities.isSettled() &&
      this.containers.isSettled() &&
      this.machineRemovals.underWay().length === 0 &&
      !rollbackOf(this.model)
    );
  }

  /** Returns the model, which is only for reading. Everything in it is durable. */
  get model(): Model {
    return this.commits.model;
  }

  get info(): ModelInfo {
    return this.model.info.need("model");
  }

  commit<T>(rule: (model: Model, now: Time) => T): Promise<T> {
    return this.commits.commit((model) => rule(model, this.clock.now()));
  }

  /** Commits for a unit's agent. The agents from before a rollback must not write to the model that it has put back. */
  commitFor<T>(unit: string, rule: (model: Model, now: Time) => T): Promise<T> {
    const commit = (): Promise<T> =>
      this.commit((model, now) => {
        if (rollbackOf(model)) throw new Refusal("the model is being rolled back");
        return rule(model, now);
      });
    return this.snapshots.delayFor(unit)?.then(commit) ?? commit();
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

  /** Has the observers look again, because something outside the model has changed. */
  wake(): void {
    this.notify([]);
  }

  /** Gives a word that stands for the present moment, for `isUntouchedSince`. It means nothing to a later daemon. */
  moment(): string {
    return `${this.era} ${this.revision}`;
  }

  /** Says whether the model has changed since a moment, but not in any way that concerns this unit. */
  isUntouchedSince(moment: string, unit: string): boolean {
    const [era, revision] = moment.split(" ");
    const since = Number(revision);
    return era === this.era && this.lastChange > since && this.activities.lastSentTo(unit) <= since;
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
    const limit = new AbortController();
    const cancelTimeout = this.clock.after(ms, () => limit.abort());
    if (signal.aborted) limit.abort();
    signal.addEventListener("abort", () => limit.abort(), { signal: limit.signal });
    try {
      return await work(limit.signal);
    } finally {
      limit.abort();
      cancelTimeout();
    }
  }

  /**
   * Attaches a host until `signal` aborts, and returns the link for its agents. If `onUpdates` is given, it gets the
   * updates in the batches in which they were published, beginning with every unit's whole view, and the caller has no
   * use for `watch`.
   */
  link(
    host: string = HOST_MACHINE,
    signal?: AbortSignal,
    onUpdates?: (updates: readonly ViewUpdate[]) => void,
  ): HostLink {
    const attachment = this.hosts.attach(host);
    const listen = (listener: NonNullable<typeof onUpdates>): void => {
      attachment.listener = listener;
      const views = rollbackOf(this.model) ? [] : wholeViews(this.model, unitsOnHost(this.model, host));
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
      serve: (handler) => {
        attachment.handler = handler;
        this.hosts.refreshFirewalls();
        this.machineRemovals.advance();
        if (host === HOST_MACHINE) {
          this.containers.sendAll();
          this.snapshots.advance();
        }
        this.notify([]);
      },
      reportContainer: (machine, activity) => {
        if (host === HOST_MACHINE) this.containers.reported(machine, activity);
        this.notify([]);
      },
      reportFirewall: (cause) => {
        attachment.firewallCause = cause;
        this.notify([]);
      },
      commit: (unit, effects) =>
        this.commitFor(unit, (model, now) => applyEffects(model, unit, effects, now)),
      report: (unit, activity) => {
        this.activities.reported(unit, activity, this.clock.now());
        this.notify([]);
      },
      ask: async (unit, query, ...args) => answerQuery(this.model, unit, query, args),
    };
  }

  /** Stops the controller's own work, and resolves when the commits under way are done. */
  close(): Promise<void> {
    this.hosts.close();
    this.machineRemovals.close();
    this.containers.close();
    this.snapshots.close();
    return this.commits.close();
  }

  /**
   * Marks a host as lost, unless it has come back. Its units stop leading, and those that were removed by force are
   * deleted without their agent.
   */
  private giveUpOn(host: string): void {
    this.commit((model, now) => {
      if (this.hosts.isAttached(host) || !hasHost(model, host)) return;
      setLost(model, host, true);
      for (const { name, life } of unitsOnHost(model, host))
        if (life === "forced") deleteUnit(model, name, now);
    }).catch(() => this.hosts.expect(host));
  }

  private publish(changes: readonly Change[]): void {
    this.containers.publish(changes);
    if (changes.length > 0) this.lastChange = this.revision + 1;
    this.tellUnits(changes);
    if (changes.some(affectsFirewalls)) this.hosts.refreshFirewalls();
    if (changes.some(isForcedRemoval))
      for (const host of hostsOf(this.model)) if (isLost(this.model, host)) this.giveUpOn(host);
    if (changes.some(({ table }) => table === "machines")) this.machineRemovals.advance();
    this.notify(changes);
  }

  /** To agents, a rollback looks as if every unit had gone when it begins, and had been added when it ends. */
  private tellUnits(changes: readonly Change[]): void {
    if (rollbackOf(this.model)) {
      this.send(this.activities.knownUnits().map((unit) => ({ unit, facts: null, changes: [] })));
      for (const { name } of this.model.units.all())
        this.activities.sent(name, this.revision, this.clock.now());
    } else if (changes.some(({ table }) => table === "rollbacks")) {
      this.send(wholeViews(this.model, this.model.units.all()));
    } else {
      this.send(updatesFor(this.model, changes));
    }
  }

  /**
   * Sends updates to the units' agents. Every unit is marked busy before any update is delivered, since the first agent
   * to get one may at once report that it is idle.
   */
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
