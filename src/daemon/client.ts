/** The daemon of a home that belongs to a controller elsewhere: a remote host's, or an operator's. */

import { existsSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import type { Home } from "../api/home.ts";
import type { Ticket } from "../api/tickets.ts";
import { HEADERS, newSecret } from "../api/tickets.ts";
import { Upstream } from "../api/upstream.ts";
import { Refusal } from "../values/refusal.ts";
import { claimHome } from "./claim-home.ts";
import { Collector } from "./collector.ts";
import { gateway } from "./gateway.ts";
import { Outpost } from "./outpost.ts";
import type { Groundwork, Service } from "./parts.ts";
import type { ClientRole } from "./role.ts";
import { readRole, refuseIfInUse, setStoreAside, writeRole } from "./role.ts";

const JOIN_MS = 15_000;
/** How often a host looks for charms that its units no longer use. */
const COLLECT_MS = 3_600_000;

function upstreamOf(home: Home, role: ClientRole): Upstream {
  let { addresses } = role;
  return new Upstream({
    pin: role.pin,
    addresses: () => addresses,
    headers: {
      authorization: `Bearer ${role.secret}`,
      ...(role.invitation && { [HEADERS.invitation]: role.invitation }),
    },
    onAddresses(current) {
      // One that is down now may be the active one next, so none is forgotten.
      const all = [...new Set([...addresses, ...current])];
      if (all.length > addresses.length && !role.invitation) writeRole(home, { ...role, addresses: all });
      addresses = all;
    },
  });
}

function isRevoked(home: Home, role: ClientRole): Promise<boolean> {
  return upstreamOf(home, role)
    .connect(AbortSignal.timeout(JOIN_MS))
    .then(
      ({ client }) => {
        client.close();
        return false;
      },
      (error) => error instanceof Refusal,
    );
}

/** Makes a home that of a host or an operator, if the controller accepts the ticket. Gives a host's machine id. */
export async function enrol(home: Home, ticket: Ticket, warn: (line: string) => void): Promise<string> {
  const release = await claimHome(home);
  const old = readRole(home);
  try {
    const isHost = old?.kind === "host" && old.model !== undefined && !(await isRevoked(home, old));
    if (old?.kind === "controller" || isHost) {
      throw new Refusal(
        `${home.root} is already that of a ${old.kind}; use another CHARMER_HOME${isHost ? ", or run: charmer agent" : ""}`,
      );
    }
    refuseIfInUse(home);
    // What a host had for its last controller must not be taken for the next one's units.
    if (old?.kind === "host" && existsSync(home.models))
      renameSync(home.models, mkdtempSync(`${home.models}-set-aside-`));
    const { role: kind, ...rest } = ticket;
    // A host makes its own credential and keeps it first, so that a join whose answer is lost can be made again.
    const isRetry = old?.kind === "host" && old.invitation === ticket.secret;
    const role =
      kind === "host"
        ? { kind, ...rest, invitation: ticket.secret, secret: isRetry ? old.secret : newSecret() }
        : { kind, ...rest };
    if (kind === "host") writeRole(home, role);
    const { client } = await upstreamOf(home, role)
      .connect(AbortSignal.timeout(JOIN_MS))
      .catch((error) => {
        if (error instanceof Refusal && kind === "host") rmSync(home.role);
        throw error;
      });
    client.close();
    const warning = setStoreAside(home);
    if (warning) warn(warning);
    const [machine = "", name = "", uuid = ""] = `${client.greeting[HEADERS.machine]}`.split(" ");
    writeRole(home, kind === "host" ? { ...role, invitation: undefined, model: { name, uuid } } : role);
    return machine;
  } finally {
    await release();
  }
}

export function startClient(ground: Groundwork, role: ClientRole): Service {
  const { home, library, clock, log } = ground;
  if (role.invitation) throw new Refusal("this host has not finished joining; run the join command again");
  const upstream = upstreamOf(home, role);
  const outpost = role.model && new Outpost(ground, upstream, role.model);
  void outpost?.link.ended.then(
    (cause) =>
      cause &&
      ground.fail(
        `the controller will have no more of this host: ${cause}; to join again, run there: charmer add-machine --remote`,
      ),
  );

  const collector = new Collector(
    library,
    clock,
    () => new Set([...(outpost?.link.digestsInUse() ?? []), ...library.keptSince(clock.now() - COLLECT_MS)]),
    log,
  );
  // Only while attached is it known what the units use.
  const timer = setInterval(
    () => outpost?.link.insist(async () => collector.soon()).catch(() => {}),
    COLLECT_MS,
  );
  return {
    route: gateway(upstream),
    seat: () => undefined,
    running: () => [],
    stopAgents: async () => outpost?.stop(),
    interrupt: () => outpost?.interrupt(),
    close() {
      clearInterval(timer);
      return collector.stop();
    },
  };
}
