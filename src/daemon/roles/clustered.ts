/**
 * A clustered daemon keeps its store in etcd, and stands for election as the active controller. Its own commands and
 * agents reach the winner over the network, so a change of controller is the same to them as to any host.
 *
 * If etcd is unavailable, the daemon starts all the same and waits for it. It can then be stopped like any other,
 * and can tell commands what it is waiting for.
 */

import { existsSync } from "node:fs";
import { NoController, type Upstream } from "../../api/remote/upstream.ts";
import { type BackOff, backOffMs } from "../../base/back-off.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { pause, unlessAborted } from "../../base/signals.ts";
import { type Identity, identityFrom } from "../../controller/access/identity.ts";
import { isUnavailable } from "../../store/etcd/client/unavailable.ts";
import type { Cluster } from "../../store/etcd/connect.ts";
import { keyFile } from "../../store/sealed.ts";
import type { DaemonDependencies, RoleRuntime } from "../dependencies.ts";
import { gateway } from "../network/gateway.ts";
import { Listener } from "../network/listener.ts";
import type { ActiveController } from "./active-controller.ts";
import { Candidate, type Member, wrongKeyText } from "./candidate.ts";
import { FounderHosts } from "./founder-hosts.ts";
import type { ControllerRole } from "./home-role.ts";
import { openCluster, refuseIfInUse, refuseNewStore, setStoreAside } from "./home-role.ts";

export { FOUNDER_KEY, type Founder } from "./candidate.ts";

type EtcdFlags = NonNullable<ControllerRole["etcd"]>;

const RETRY: BackOff = { firstMs: 250, longestMs: 2000 };

export async function startClustered(
  deps: DaemonDependencies,
  role: ControllerRole,
  etcd: EtcdFlags,
): Promise<RoleRuntime> {
  const runtime = new ClusteredRuntime(deps, role.listen, etcd);
  await runtime.start();
  return runtime;
}

class ClusteredRuntime implements RoleRuntime {
  readonly route = gateway((signal) => this.findUpstream(signal));
  connecting: Promise<void> | undefined;
  private readonly stopping = new AbortController();
  private listener: Listener | undefined;
  private joined: { cluster: Cluster; candidate: Candidate; founderHosts: FounderHosts } | undefined;
  /** This says why the last try to join the other controllers failed. */
  private obstacle: string | undefined;

  constructor(
    private readonly deps: DaemonDependencies,
    private readonly listen: string | undefined,
    private readonly etcd: EtcdFlags,
  ) {}

  get port(): number | undefined {
    return this.listener?.port;
  }

  /**
   * Joins the other controllers, or keeps trying in the background if etcd is unavailable. It rejects with any refusal
   * that waiting would not mend.
   */
  async start(): Promise<void> {
    const { home, fail } = this.deps;
    refuseIfInUse(home);
    if (await this.tryToJoin()) return;
    // The port is opened now, so that the daemon can also tell hosts and operators what it is waiting for.
    if (existsSync(home.secretKey)) await this.ensureListener(this.identity());
    this.connecting = new Promise((resolve) => {
      this.keepTrying().then(
        (hasJoined) => hasJoined && resolve(),
        (error) => this.stopping.signal.aborted || fail(causeOf(error)),
      );
    });
  }

  activeController(): ActiveController | undefined {
    return this.joined?.candidate.activeController;
  }

  running(): [] {
    return [];
  }

  async stopAgents(): Promise<void> {
    this.stopping.abort();
    await this.joined?.founderHosts.stop();
  }

  interrupt(): void {
    this.joined?.founderHosts.interrupt();
  }

  async close(): Promise<void> {
    await this.joined?.candidate.close();
    this.listener?.close();
    await this.joined?.cluster.close();
  }

  private async findUpstream(signal: AbortSignal): Promise<Upstream> {
    if (!this.joined && this.connecting) await unlessAborted(this.connecting, signal).catch(() => {});
    if (this.joined) return this.joined.candidate.upstream;
    throw new NoController(`this one is waiting for etcd: ${this.obstacle}`);
  }

  /** Tries to join until it succeeds, and returns false if the daemon is stopped first. */
  private async keepTrying(): Promise<boolean> {
    const { signal } = this.stopping;
    for (let failures = 0; ; failures++) {
      await pause(backOffMs(RETRY, failures), signal);
      if (signal.aborted) return false;
      if (await this.tryToJoin()) return true;
    }
  }

  /** Tries once to join the other controllers, and returns false if etcd is unavailable. */
  private async tryToJoin(): Promise<boolean> {
    let cluster: Cluster | undefined;
    try {
      cluster = await openCluster(this.etcd);
      await this.join(cluster);
      return true;
    } catch (error) {
      await cluster?.close();
      if (!isUnavailable(error)) throw error;
      if (causeOf(error) !== this.obstacle)
        this.deps.log("WARNING", "cluster", `waiting for etcd: ${causeOf(error)}`);
      this.obstacle = causeOf(error);
      return false;
    }
  }

  private async join(cluster: Cluster): Promise<void> {
    const { deps } = this;
    const { home } = deps;
    const { signal } = this.stopping;
    if (await cluster.isEmpty()) refuseNewStore(home, this.etcd.url);
    const others = (await cluster.members()) as Member[];
    signal.throwIfAborted();
    if (others.length > 0 && !existsSync(home.secretKey)) throw new Refusal(wrongKeyText(home.secretKey));
    const identity = this.identity();
    if (others.some(({ pin }) => pin !== identity.pin)) throw new Refusal(wrongKeyText(home.secretKey));

    const listener = await this.ensureListener(identity);
    await cluster.announce({ address: listener.address, pin: identity.pin } satisfies Member);
    const isListening = this.listen !== undefined;
    const candidate = new Candidate(deps, { cluster, identity, listener, isListening });
    if (others.length > 0) await candidate.introduce();
    signal.throwIfAborted();
    const warning = setStoreAside(home);
    if (warning) deps.log("WARNING", "cluster", warning);
    candidate.start();
    this.joined = { cluster, candidate, founderHosts: new FounderHosts(deps, candidate.upstream) };
  }

  /** Derives the controllers' identity from the home's key, which is made if the home has none. */
  private identity(): Identity {
    return identityFrom(keyFile(this.deps.home.secretKey).key(true));
  }

  private async ensureListener(identity: Identity): Promise<Listener> {
    this.listener ??= await Listener.open(this.deps, this.listen ?? "127.0.0.1:0", identity, async (digest) =>
      this.joined?.candidate.replicas.fetch(digest),
    );
    this.listener.explainWith({
      obstacle: () => (this.joined ? this.joined.candidate.obstacle() : this.obstacle),
      activeAddress: async () => this.joined?.candidate.activeAddress(),
    });
    return this.listener;
  }
}
