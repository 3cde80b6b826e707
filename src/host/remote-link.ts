/**
 * This link connects a host to a controller that is elsewhere. To the host's agents, a lost connection is only a slow
 * one.
 */

import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import type { Client } from "../api/client.ts";
import type {
  Activity,
  ContainerActivity,
  HostCall,
  HostEvent,
  HostHandler,
  HostLink,
  UnitFacts,
  ViewUpdate,
} from "../api/controller-link.ts";
import { digestsOf } from "../api/controller-link.ts";
import type { ControllerConnection, Upstream } from "../api/remote/upstream.ts";
import type { Method, Params } from "../api/requests/table.ts";
import { type BackOff, backOffMs } from "../base/back-off.ts";
import { causeOf, Refusal, UsageError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { pause } from "../base/signals.ts";
import type { Effect } from "../model/agent/effects.ts";
import type { Query, QueryAnswer, QueryArguments } from "../model/agent/queries.ts";

const RETRY: BackOff = { firstMs: 500, longestMs: 4000 };
/** At most this many log records are held for a controller that is out of reach. */
const MAX_UNSENT_RECORDS = 10_000;

export interface RemoteLinkOptions {
  readonly upstream: Pick<Upstream, "connect">;
  readonly model: string;
  readonly address: string;
  readonly home: string;
  readonly log: Log;
}

interface KnownUnit {
  facts: UnitFacts;
  /**
   * The last update has two revisions: `own` is the one that the agents know, and `remote` is the controller's. They
   * are kept apart because each controller counts anew.
   */
  revision: { readonly own: number; readonly remote: number };
  activity?: Activity;
  /** A unit's commits are chained here and sent one at a time, since the controller remembers only the last. */
  commits: Promise<unknown>;
}

export class RemoteLink implements HostLink {
  /** Resolves when the link has been closed, or with the cause when the controller refuses this host for good. */
  readonly ended: Promise<string | undefined>;
  private readonly closing = new AbortController();
  /** This aborts when the link has been closed. */
  readonly closed = this.closing.signal;
  private readonly units = new Map<string, KnownUnit>();
  private readonly calls = new Map<number, AbortController>();
  private readonly unsentRecords: Params<"log">["records"] = [];
  private readonly waiters = new Set<() => void>();
  private connection: ControllerConnection | undefined;
  private listener: (update: ViewUpdate) => void = () => {};
  private handler: HostHandler | undefined;
  private firewallCause: string | null = null;
  private revision = 0;
  private attachments = 0;
  private droppedRecords = 0;

  constructor(private readonly options: RemoteLinkOptions) {
    setMaxListeners(0, this.closed);
    this.ended = this.keepAttached().finally(() => this.close());
  }

  watch(listener: (update: ViewUpdate) => void): void {
    this.listener = listener;
  }

  serve(handler: HostHandler): void {
    this.handler = handler;
  }

  async commit(unit: string, effects: readonly Effect[]): Promise<void> {
    const known = this.units.get(unit);
    const params = { unit, stamp: randomUUID(), effects } as Params<"commit">;
    // The unit's agent sees only a slow commit, so it is the link that shows the unit as stuck.
    let isStuck = false;
    const onFailure = (cause: string): void => {
      isStuck = true;
      this.notify("report", { unit, activity: { state: "stuck", cause } });
    };
    const result = Promise.resolve(known?.commits)
      .then(() => this.retryUntilAttached(({ client }) => client.call("commit", params), onFailure))
      .finally(() => isStuck && known?.activity && this.report(unit, known.activity));
    if (known) known.commits = result.catch(() => {});
    await result;
  }

  ask<Q extends Query>(unit: string, query: Q, ...args: QueryArguments<Q>): Promise<QueryAnswer<Q>> {
    const params = { unit, question: [query, ...args] as unknown } as Params<"ask">;
    return this.retryUntilAttached(({ client }) => client.call("ask", params)) as Promise<QueryAnswer<Q>>;
  }

  report(unit: string, activity: Activity): void {
    const known = this.units.get(unit);
    if (!known) return;
    known.activity = activity;
    if (activity.state === "idle" && activity.revision !== known.revision.own) return;
    this.notify("report", {
      unit,
      activity: activity.state === "idle" ? { ...activity, revision: known.revision.remote } : activity,
    } as Params<"report">);
  }

  reportFirewall(cause: string | null): void {
    this.firewallCause = cause;
    this.notify("reportFirewall", { problem: cause });
  }

  /** A controller sends every container's facts to a host that attaches, so a report that is lost is made again. */
  reportContainer(machine: string, activity: ContainerActivity): void {
    this.notify("reportContainer", { machine, activity });
  }

  /** Returns a log for one entity, whose records are sent to the controller's log. */
  logFor(entity: string): Log {
    return (level, module, message) => {
      if (this.unsentRecords.length < MAX_UNSENT_RECORDS)
        this.unsentRecords.push({ level, entity, module, message });
      else this.droppedRecords++;
      this.sendLog();
    };
  }

  /** Returns the digests of the charms and resources that this host's units need from the library. */
  digestsInUse(): string[] {
    return [...this.units.values()].flatMap(({ facts }) => digestsOf(facts));
  }

  /**
   * Does `work` once attached, and again after any failure that is not a refusal. A failure that is not the loss of
   * the connection goes to the log and to `onFailure`. It rejects if the link is closed first.
   */
  async retryUntilAttached<T>(
    work: (connection: ControllerConnection) => Promise<T>,
    onFailure: (cause: string) => void = () => {},
  ): Promise<T> {
    const warn = this.deduplicatedWarning("the controller failed a request, which will be sent again");
    let failures = 0;
    while (!this.closed.aborted) {
      const { connection } = this;
      try {
        if (connection) return await work(connection);
        await new Promise<void>((resolve) => this.waiters.add(resolve));
      } catch (error) {
        if (error instanceof Refusal) throw error;
        if (!(await this.isStillConnected(connection))) continue;
        warn(causeOf(error));
        onFailure(causeOf(error));
        await pause(backOffMs(RETRY, failures++), this.closed);
      }
    }
    throw new Error("the link to the controller has been closed");
  }

  close(): void {
    this.closing.abort();
    this.wake();
  }

  private async keepAttached(): Promise<string | undefined> {
    const { upstream, log } = this.options;
    const warnOfFailure = this.deduplicatedWarning("cannot attach to the controller, and will keep trying");
    for (let failures = 0; !this.closed.aborted; ) {
      const attachments = this.attachments;
      try {
        await this.attach(
          await upstream.connect(
            this.closed,
            this.deduplicatedWarning("cannot reach a controller, and will keep trying"),
          ),
        );
      } catch (error) {
        if (error instanceof Refusal) return error.message;
        if (this.closed.aborted) break;
        if (attachments === this.attachments) warnOfFailure(causeOf(error));
        else log("WARNING", "link", "the connection to the controller was lost");
      }
      failures = attachments === this.attachments ? failures + 1 : 0;
      await pause(backOffMs(RETRY, failures) * Math.random(), this.closed);
    }
    return undefined;
  }

  /** Gives a function that logs a cause, unless it is the same as the one before. */
  private deduplicatedWarning(what: string): (cause: string) => void {
    let last: string | undefined;
    return (cause) => {
      if (cause !== last) this.options.log("WARNING", "link", `${what}: ${cause}`);
      last = cause;
    };
  }

  /**
   * Tells whether a connection on which a call has just failed is still in use. It waits one turn of the event loop
   * first, since the loss of a connection fails all its calls in one turn.
   */
  private async isStillConnected(connection: ControllerConnection | undefined): Promise<boolean> {
    await new Promise(setImmediate);
    return connection !== undefined && connection === this.connection;
  }

  /** Attaches to the controller and receives its events for as long as the connection lasts. */
  private async attach(connection: ControllerConnection): Promise<void> {
    const { model, address, home } = this.options;
    const { client } = connection;
    const { signal } = this.closing;
    const close = (): void => client.close();
    client.model = model;
    signal.addEventListener("abort", close);
    try {
      if (!signal.aborted)
        await client.call("attach", { address, home }, (event) => this.receive(event, connection));
    } finally {
      signal.removeEventListener("abort", close);
      close();
      this.connection = undefined;
      for (const call of this.calls.values()) call.abort();
    }
  }

  private receive(event: HostEvent, connection: ControllerConnection): void {
    switch (event.kind) {
      case "updates":
        if (event.whole) this.resume(event.updates, connection);
        else for (const update of event.updates) this.update(update, false);
        break;
      case "firewall":
        this.handler?.wantFirewall(event.wanted);
        break;
      case "container":
        this.handler?.wantContainer(event.update);
        break;
      case "call":
        void this.answer(event.id, event.call, connection.client);
        break;
      case "cancel":
        this.calls.get(event.id)?.abort();
        break;
    }
  }

  /**
   * Takes up work on a new connection. The units' views are brought up to date before anything that waited is sent
   * again.
   */
  private resume(updates: readonly WireUpdate[], connection: ControllerConnection): void {
    this.connection = connection;
    this.attachments++;
    const present = new Set(updates.map(({ unit }) => unit));
    for (const unit of this.units.keys())
      if (!present.has(unit)) this.update({ unit, revision: 0, facts: null, changes: [] }, false);
    for (const update of updates) this.update(update, true);
    for (const [unit, { activity }] of this.units) if (activity) this.report(unit, activity);
    this.reportFirewall(this.firewallCause);
    this.sendLog();
    this.wake();
    this.options.log("INFO", "link", `attached to the controller at ${connection.address}`);
  }

  private update({ unit, facts: changed, changes, revision: remote }: WireUpdate, whole: boolean): void {
    const revision = { own: ++this.revision, remote };
    const known = this.units.get(unit) ?? {
      facts: changed as UnitFacts,
      revision,
      commits: Promise.resolve(),
    };
    if (changed === null) this.units.delete(unit);
    else this.units.set(unit, Object.assign(known, { facts: { ...known.facts, ...changed }, revision }));
    this.listener({ unit, revision: revision.own, changes, whole, facts: changed && known.facts });
  }

  private async answer(id: number, call: HostCall, client: Client): Promise<void> {
    const cancel = new AbortController();
    this.calls.set(id, cancel);
    const answer = await this.handler?.call(call, cancel.signal).then(
      (result) => ({ result }),
      (error) => ({ error: causeOf(error) }),
    );
    if (this.calls.get(id) === cancel) this.calls.delete(id);
    // The controller waits for an answer, so it is told if this one cannot be sent. A lost connection ends its wait
    // too.
    await client
      .call("answer", { id, ...answer })
      .catch((error) => client.call("answer", { id, error: causeOf(error) }))
      .catch(() => {});
  }

  private sendLog(): void {
    if (!this.connection || this.unsentRecords.length === 0) return;
    if (this.droppedRecords > 0) {
      const message = `${this.droppedRecords} lines were dropped while the controller was out of reach`;
      this.unsentRecords.push({ level: "WARNING", entity: "", module: "link", message });
      this.droppedRecords = 0;
    }
    this.notify("log", { records: this.unsentRecords.splice(0) });
  }

  /** Sends a request without waiting or retrying. It suits what is sent again after a reconnection, or may be lost. */
  private notify<M extends Method>(method: M, params: Params<M>): void {
    const { connection } = this;
    connection?.client.call(method, params).catch(async (error) => {
      // A unit's last report is refused when it arrives after the unit has gone.
      const isExpected = method === "report" && error instanceof Refusal && !(error instanceof UsageError);
      if (!isExpected && (await this.isStillConnected(connection)))
        this.options.log(
          "WARNING",
          "link",
          `the controller did not take a ${method} request: ${causeOf(error)}`,
        );
    });
  }

  private wake(): void {
    for (const waiter of this.waiters) waiter();
    this.waiters.clear();
  }
}

type WireUpdate = Extract<HostEvent, { kind: "updates" }>["updates"][number];
