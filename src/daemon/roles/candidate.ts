/**
 * A candidate is a controller that has reached etcd. It stands for election, and is the active controller for as long
 * as its term lasts.
 */

import { HEADERS } from "../../api/remote/tickets.ts";
import { Upstream } from "../../api/remote/upstream.ts";
import { causeOf } from "../../base/errors.ts";
import { bounded, pause, unlessAborted } from "../../base/signals.ts";
import type { Identity } from "../../controller/access/identity.ts";
import type { Cluster, Term } from "../../store/etcd/connect.ts";
import type { DaemonDependencies } from "../dependencies.ts";
import { LibraryReplicas } from "../library/replicas.ts";
import type { Listener } from "../network/listener.ts";
import { ActiveController } from "./active-controller.ts";
import { homeId } from "./home-role.ts";

/**
 * The record under this key names the founder, which is the controller on whose host the local machines are. It also
 * says which key the controllers share.
 */
export const FOUNDER_KEY = "founder";

export interface Founder {
  readonly id: string;
  readonly pin: string;
  readonly address: string;
}

/** This is what a controller announces of itself in etcd. */
export interface Member {
  readonly address: string;
  readonly pin: string;
}

export interface CandidateOptions {
  readonly cluster: Cluster;
  readonly identity: Identity;
  readonly listener: Listener;
  /** This is false for a port that is only for the daemon's own use. */
  readonly isListening: boolean;
}

const MIRROR_MS = 30_000;
const RETRY_MS = 1000;
const INTRODUCTION_MS = 3000;
/** A client that is being turned away waits at most this long for etcd to say which controller is active. */
const LOOKUP_MS = 500;

export function wrongKeyText(keyPath: string): string {
  return `the controllers share one key; copy secret.key from the first one's home to ${keyPath}`;
}

export class Candidate {
  readonly upstream: Upstream;
  readonly replicas: LibraryReplicas;
  /** This is undefined unless this controller is the active one. */
  activeController: ActiveController | undefined;
  private readonly id: string;
  private readonly closing = new AbortController();
  private running: Promise<unknown> | undefined;
  /** This says why the last term ended or could not begin, until some controller is known to serve. */
  private failure: string | undefined;

  constructor(
    private readonly deps: DaemonDependencies,
    private readonly options: CandidateOptions,
  ) {
    const { identity, listener } = options;
    this.id = homeId(deps.home);
    this.upstream = new Upstream({
      pin: identity.pin,
      addresses: () => this.addresses(),
      headers: { authorization: `Bearer ${identity.peerSecret}`, [HEADERS.peer]: this.id },
    });
    const others = async (): Promise<string[]> =>
      (await this.addresses()).filter((address) => address !== listener.address);
    this.replicas = new LibraryReplicas(deps, this.upstream, others, this.closing.signal);
  }

  start(): void {
    this.running = Promise.all([this.campaign(), this.mirror(), this.reportOutages()]);
  }

  /** Says what keeps this controller from being the active one, if anything but another controller does. */
  obstacle(): string | undefined {
    return this.options.cluster.outage() ?? this.failure;
  }

  /** Says where the active controller is, unless there is none or etcd is slow to answer. */
  async activeAddress(): Promise<string | undefined> {
    const { cluster } = this.options;
    if (cluster.outage()) return undefined;
    const timeout = { ms: LOOKUP_MS, reason: () => new Error("etcd has not answered") };
    const active = await bounded({ timeout }, (signal) => unlessAborted(cluster.active(), signal)).catch(
      () => undefined,
    );
    return (active as Partial<Member> | undefined)?.address;
  }

  /** Connects once to the active controller, which then tells hosts and operators of this one. */
  async introduce(): Promise<void> {
    const timeout = { ms: INTRODUCTION_MS, reason: () => new Error("none has answered") };
    await bounded({ timeout }, (signal) => this.upstream.connectOnce(signal)).then(
      ({ client }) => client.close(),
      // No controller is active now. The next one reads the addresses for itself.
      () => {},
    );
  }

  async close(): Promise<void> {
    this.closing.abort(new Error("it is stopping"));
    await this.running;
  }

  /**
   * Lists the controllers' addresses. This controller's own is always added, because its announcement lapses when etcd
   * takes no writes.
   */
  private async addresses(): Promise<string[]> {
    const { cluster, listener } = this.options;
    const members = (await cluster.members()) as Member[];
    return [...new Set([...members.map(({ address }) => address), listener.address])];
  }

  private async campaign(): Promise<void> {
    const { cluster, identity, listener } = this.options;
    const { signal } = this.closing;
    const self: Member = { address: listener.address, pin: identity.pin };
    while (!signal.aborted) {
      let term: Term | undefined;
      try {
        term = await cluster.campaign(self, signal);
        await this.serve(term);
      } catch (error) {
        if (!signal.aborted && causeOf(error) !== this.failure)
          this.deps.log("ERROR", "cluster", `cannot be the active controller: ${causeOf(error)}`);
        this.failure = causeOf(error);
      }
      await term?.resign();
      await pause(RETRY_MS, signal);
    }
  }

  private async serve({ store: rawStore, lost }: Term): Promise<void> {
    const { deps, id, replicas } = this;
    const { identity, listener, isListening } = this.options;
    const [record] = await rawStore.load(FOUNDER_KEY);
    const founder = (record?.[1] as Founder | undefined) ?? {
      id,
      pin: identity.pin,
      address: deps.address,
    };
    if (founder.pin !== identity.pin) return deps.fail(wrongKeyText(deps.home.secretKey));
    if (!record) await rawStore.commit([[FOUNDER_KEY, founder]]);
    const activeController = await ActiveController.open(deps, {
      rawStore,
      endpoint: { identity, addresses: () => this.addresses(), localHost: founder.id, isListening },
      hostAddress: founder.address,
      hasOwnHost: false,
      hasLocalMachines: founder.id === id,
      library: replicas.library(),
      fetch: (digest) => replicas.fetch(digest),
    });
    this.activeController = activeController;
    this.failure = undefined;
    listener.serve(activeController);
    deps.log("INFO", "cluster", "this is now the active controller");

    this.failure = await unlessAborted(lost, this.closing.signal).catch(causeOf);
    this.activeController = undefined;
    listener.serve(undefined);
    deps.log("WARNING", "cluster", `this is no longer the active controller: ${this.failure}`);
    await activeController.close();
  }

  /** Keeps the library complete. A failure is logged once it has happened twice, since an election causes one. */
  private async mirror(): Promise<void> {
    const { signal } = this.closing;
    for (let failures = 0; !signal.aborted; ) {
      try {
        const isComplete = await unlessAborted(this.catchUp(), signal);
        failures = 0;
        await pause(isComplete ? MIRROR_MS : RETRY_MS, signal);
      } catch (error) {
        if (++failures === 2 && !signal.aborted)
          this.deps.log(
            "WARNING",
            "library",
            `cannot get every charm, and will keep trying: ${causeOf(error)}`,
          );
        await pause(RETRY_MS, signal);
      }
    }
  }

  /**
   * Fetches what the library lacks, and returns false if there is no controller to ask. The active controller does this
   * too, since it may have been down when a charm was added.
   */
  private async catchUp(): Promise<boolean> {
    if (this.activeController) return this.activeController.completeLibrary().then(() => true);
    // A restore holds the term too, but has no address.
    const { address } = ((await this.options.cluster.active()) ?? {}) as Partial<Member>;
    if (!address || address === this.options.listener.address) return false;
    await this.replicas.mirror(address);
    this.failure = undefined;
    return true;
  }

  /**
   * Logs when etcd stops answering and when it answers again, since a campaign waits out an outage silently. Each cause
   * is logged once, because the first may be only that of a connection that was cut as etcd died.
   */
  private async reportOutages(): Promise<void> {
    const { signal } = this.closing;
    for (const logged = new Set<string>(); !signal.aborted; await pause(RETRY_MS, signal)) {
      const outage = this.options.cluster.outage();
      if (outage && !logged.has(outage)) this.deps.log("WARNING", "cluster", `waiting for etcd: ${outage}`);
      if (!outage && logged.size > 0) this.deps.log("INFO", "cluster", "etcd answers again");
      if (outage) logged.add(outage);
      else logged.clear();
    }
  }
}
