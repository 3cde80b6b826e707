/**
 * This file joins a home to a controller elsewhere, as a remote host's or an operator's, and runs the daemon of such a
 * home.
 */

import { existsSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import type { Ticket } from "../../api/remote/tickets.ts";
import { HEADERS, newSecret } from "../../api/remote/tickets.ts";
import { Upstream } from "../../api/remote/upstream.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import type { Home } from "../../base/home.ts";
import { claimHome } from "../claim-home.ts";
import type { DaemonDependencies, RoleRuntime } from "../dependencies.ts";
import { LibraryCollector } from "../library/collector.ts";
import { followAddresses } from "../network/address-feed.ts";
import { gateway } from "../network/gateway.ts";
import type { ClientRole } from "./home-role.ts";
import { readRole, refuseIfInUse, setStoreAside, writeRole } from "./home-role.ts";
import { RemoteModelHost } from "./remote-model-host.ts";

const JOIN_TIMEOUT_MS = 15_000;
/** A host looks this often for charms that its units no longer use. */
const COLLECT_INTERVAL_MS = 3_600_000;

function upstreamOf(
  role: ClientRole,
  addresses: () => readonly string[],
  onAddresses: (addresses: string[]) => void,
): Upstream {
  const headers = {
    authorization: `Bearer ${role.secret}`,
    ...(role.invitation && { [HEADERS.invitation]: role.invitation }),
  };
  return new Upstream({ pin: role.pin, addresses, headers, onAddresses });
}

/**
 * Adds the current addresses to the known ones. None is forgotten, because a controller that is down now may be the
 * active one next.
 */
function mergeAddresses(known: readonly string[], current: readonly string[]): string[] {
  return [...new Set([...known, ...current])];
}

/** Connects once with the role's credential, and gives what the controller said. */
async function greet(role: ClientRole): Promise<{ addresses: readonly string[]; machine: string }> {
  let { addresses } = role;
  const learn = (current: string[]): void => {
    addresses = mergeAddresses(addresses, current);
  };
  const { client } = await upstreamOf(role, () => addresses, learn).connectWithin(JOIN_TIMEOUT_MS);
  client.close();
  return { addresses, machine: `${client.greeting[HEADERS.machine]}` };
}

function isRevoked(role: ClientRole): Promise<boolean> {
  return greet(role).then(
    () => false,
    (error) => error instanceof Refusal,
  );
}

/**
 * Turns a home into a host's or an operator's, if the controller accepts the ticket. For a host, it returns the machine
 * id.
 */
export async function joinController(
  home: Home,
  ticket: Ticket,
  warn: (line: string) => void,
): Promise<string> {
  const release = await claimHome(home);
  const old = readRole(home);
  try {
    const isHost = old?.kind === "host" && old.model !== undefined && !(await isRevoked(old));
    if (old?.kind === "controller" || isHost) {
      throw new Refusal(
        `${home.root} is already that of a ${old.kind}; use another CHARMER_HOME${isHost ? ", or run: charmer agent" : ""}`,
      );
    }
    refuseIfInUse(home);
    // The files that a host kept for its last controller must not be taken for those of the next one's units.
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
    const { addresses, machine: greeting } = await greet(role).catch((error) => {
      if (error instanceof Refusal && kind === "host") rmSync(home.role);
      throw error;
    });
    const warning = setStoreAside(home);
    if (warning) warn(warning);
    const [machine = "", name = "", uuid = ""] = greeting.split(" ");
    writeRole(home, {
      ...role,
      addresses,
      ...(kind === "host" && { invitation: undefined, model: { name, uuid } }),
    });
    return machine;
  } finally {
    await release();
  }
}

/** Keeps the controllers' addresses, in the home too, so that the next daemon knows them. */
function rememberedAddresses(
  { home, log }: DaemonDependencies,
  role: ClientRole,
): { addresses(): readonly string[]; learn(current: string[]): void } {
  let known = role.addresses;
  let isSaved = true;
  return {
    addresses: () => known,
    learn(current) {
      const hasNewAddress = current.some((address) => !known.includes(address));
      if (!hasNewAddress && isSaved) return;
      known = mergeAddresses(known, current);
      try {
        writeRole(home, { ...role, addresses: known });
        isSaved = true;
      } catch (error) {
        if (isSaved) log("WARNING", "link", `cannot save the controllers' addresses: ${causeOf(error)}`);
        isSaved = false;
      }
      if (hasNewAddress) log("INFO", "link", `the controllers are at ${known.join(", ")}`);
    },
  };
}

export function startAsClient(deps: DaemonDependencies, role: ClientRole): RoleRuntime {
  const { library, clock } = deps;
  if (role.invitation) throw new Refusal("this host has not finished joining; run the join command again");
  const { addresses, learn } = rememberedAddresses(deps, role);
  const upstream = upstreamOf(role, addresses, learn);
  const closing = new AbortController();
  const following = followAddresses(upstream, learn, closing.signal);
  const remoteHost = role.model && new RemoteModelHost(deps, upstream, role.model);
  void remoteHost?.link.ended.then(
    (cause) =>
      cause &&
      deps.fail(
        `the controller will have no more of this host: ${cause}; to join again, run there: charmer add-machine --remote`,
      ),
  );

  const collector = new LibraryCollector(
    deps,
    () =>
      new Set([
        ...(remoteHost?.link.digestsInUse() ?? []),
        ...library.keptSince(clock.now() - COLLECT_INTERVAL_MS),
      ]),
  );
  // The link knows what the units use only while it is attached, so each collection waits for that.
  const timer = setInterval(
    () => remoteHost?.link.retryUntilAttached(async () => collector.collectSoon()).catch(() => {}),
    COLLECT_INTERVAL_MS,
  );
  return {
    route: gateway(() => upstream),
    activeController: () => undefined,
    running: () => [],
    stopAgents: async () => remoteHost?.stop(),
    interrupt: () => remoteHost?.interrupt(),
    async close() {
      clearInterval(timer);
      closing.abort();
      await Promise.all([following, collector.stop()]);
    },
  };
}
