/**
 * A daemon whose store is etcd. It stands for election as the active controller. Whoever wins, its own commands
 * and its own agents reach that one over the network, so a change of controller is the same to them as to any host.
 */

import { once } from "node:events";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { EventOf } from "../api/protocol.ts";
import { HEADERS } from "../api/tickets.ts";
import { Upstream } from "../api/upstream.ts";
import { identityFrom } from "../controller/identity.ts";
import type { Term } from "../store/etcd/connect.ts";
import { keyFile } from "../store/sealed.ts";
import { causeOf, Refusal } from "../values/refusal.ts";
import { gateway } from "./gateway.ts";
import { Listener } from "./listener.ts";
import { Outpost } from "./outpost.ts";
import type { Groundwork, Service } from "./parts.ts";
import { Replicas } from "./replicas.ts";
import type { ControllerRole } from "./role.ts";
import { homeId, openCluster, refuseIfInUse, refuseNewStore, setStoreAside } from "./role.ts";
import { Seat } from "./seat.ts";

/** Says on whose host the local machines are, and which key the controllers share. */
export const FOUNDER_KEY = "founder";

export interface Founder {
  readonly id: string;
  readonly pin: string;
  readonly address: string;
}

interface Member {
  readonly address: string;
  readonly pin: string;
}

const MIRROR_MS = 30_000;
const RETRY_MS = 1000;

export async function startClustered(
  ground: Groundwork,
  role: ControllerRole,
  etcd: NonNullable<ControllerRole["etcd"]>,
): Promise<Service> {
  const { home, log } = ground;
  const cluster = await openCluster(etcd);
  refuseIfInUse(home);
  if (await cluster.isEmpty()) refuseNewStore(home, etcd.url);
  const id = homeId(home);
  const members = async (): Promise<Member[]> => (await cluster.members()) as Member[];
  const earlier = await members();
  const wrongKey = `the controllers share one key; copy secret.key from the first one's home to ${home.secretKey}`;
  if (earlier.length > 0 && !existsSync(home.secretKey)) throw new Refusal(wrongKey);
  const identity = identityFrom(keyFile(home.secretKey).key(true));
  if (earlier.some(({ pin }) => pin !== identity.pin)) throw new Refusal(wrongKey);

  const addresses = async (): Promise<string[]> => [
    ...new Set((await members()).map(({ address }) => address)),
  ];
  const upstream = new Upstream({
    pin: identity.pin,
    addresses,
    headers: { authorization: `Bearer ${identity.peerSecret}`, [HEADERS.peer]: id },
  });
  const replicas = new Replicas(ground, upstream, async () =>
    (await addresses()).filter((address) => address !== listener.address),
  );
  const listener: Listener = await Listener.open(ground, role.listen ?? "127.0.0.1:0", identity, (digest) =>
    replicas.fetch(digest),
  );
  const self: Member = { address: listener.address, pin: identity.pin };
  const warning = setStoreAside(home);
  if (warning) log("WARNING", "cluster", warning);
  await cluster.announce(self);

  const closing = new AbortController();
  const pause = (ms: number): Promise<void> =>
    sleep(ms, undefined, { signal: closing.signal }).catch(() => {});
  let term: Term | undefined;
  let seat: Seat | undefined;

  async function serve({ store: raw, lost }: Term): Promise<void> {
    const [record] = await raw.load(FOUNDER_KEY);
    const founder = (record?.[1] as Founder | undefined) ?? {
      id,
      pin: identity.pin,
      address: ground.address,
    };
    if (founder.pin !== identity.pin) return ground.fail(wrongKey);
    if (!record) await raw.commit([[FOUNDER_KEY, founder]]);
    const reach = { identity, addresses, localHost: founder.id, isListening: role.listen !== undefined };
    const opened = await Seat.open(ground, {
      raw,
      reach,
      hostAddress: founder.address,
      hasOwnHost: false,
      hasLocalMachines: founder.id === id,
      library: replicas.library(),
      fetch: (digest) => replicas.fetch(digest),
    });
    seat = opened;
    listener.serve(seat);
    log("INFO", "cluster", "this is now the active controller");
    const reason = await Promise.race([
      lost,
      closing.signal.aborted || once(closing.signal, "abort").then(() => "it is stopping"),
    ]);
    seat = undefined;
    listener.serve(undefined);
    log("WARNING", "cluster", `this is no longer the active controller: ${reason}`);
    await opened.close();
  }

  async function campaign(): Promise<void> {
    while (!closing.signal.aborted) {
      try {
        term = await cluster.campaign(self, closing.signal);
        await serve(term);
      } catch (error) {
        if (!closing.signal.aborted)
          log("ERROR", "cluster", `cannot be the active controller: ${causeOf(error)}`);
      }
      await term?.resign().catch(() => {});
      term = undefined;
      await pause(RETRY_MS);
    }
  }

  /** The active controller too may have been down when a charm came. */
  async function catchUp(): Promise<void> {
    if (seat) return seat.completeLibrary();
    const { address } = (await cluster.active()) as Member;
    return replicas.mirror(address);
  }

  async function mirror(): Promise<void> {
    while (!closing.signal.aborted)
      await pause(
        await catchUp().then(
          () => MIRROR_MS,
          () => RETRY_MS,
        ),
      );
  }

  const campaigning = campaign();
  void mirror();
  const local = new LocalMachines(ground, upstream);
  return {
    route: gateway(upstream),
    port: listener.port,
    seat: () => seat,
    running: () => [],
    stopAgents: () => local.stop(),
    interrupt: () => local.interrupt(),
    async close() {
      closing.abort();
      await campaigning;
      listener.close();
      await cluster.close();
    },
  };
}

/** An outpost for each model. On every controller but the founder, the active one turns them away. */
class LocalMachines {
  private readonly outposts = new Map<string, Outpost>();
  private readonly stopping = new AbortController();

  constructor(
    private readonly ground: Groundwork,
    private readonly upstream: Upstream,
  ) {
    void this.follow();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all([...this.outposts.values()].map((outpost) => outpost.stop()));
  }

  interrupt(): void {
    for (const outpost of this.outposts.values()) outpost.interrupt();
  }

  private async follow(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      await this.upstream
        .connect(signal)
        .then(({ client }) => client.call("watchModels", {}, (models) => this.match(models)))
        .catch(() => {});
      await sleep(RETRY_MS / 10, undefined, { signal }).catch(() => {});
    }
  }

  private match(models: EventOf<"watchModels">): void {
    for (const [uuid, outpost] of this.outposts) {
      if (models.some((model) => model.uuid === uuid)) continue;
      this.outposts.delete(uuid);
      void outpost.stop();
    }
    for (const model of this.stopping.signal.aborted ? [] : models) {
      if (!this.outposts.has(model.uuid))
        this.outposts.set(model.uuid, new Outpost(this.ground, this.upstream, model));
    }
  }
}
