/** This file decides who may connect over the network, and whether as a controller, an operator or a host. */

import { setMaxListeners } from "node:events";
import type { IncomingHttpHeaders } from "node:http";
import type { Ticket } from "../../api/remote/tickets.ts";
import { digestOf, encodeTicket, HEADERS, newSecret } from "../../api/remote/tickets.ts";
import { NotFound, Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import type { Machine } from "../../model/core/records.ts";
import {
  admitHost,
  INVITATION_MS,
  inviteHost,
  UNKNOWN_INVITATION,
} from "../../model/topology/remote-hosts.ts";
import type { Store } from "../../store/store.ts";
import type { Handlers } from "../api-server.ts";
import type { ModelController } from "../model-controller.ts";
import type { Models } from "../models.ts";
import type { Identity } from "./identity.ts";

export type Party =
  /** `hasLocalMachines` is true for the one controller whose host has machine 0. */
  | { readonly kind: "controller"; readonly hasLocalMachines: boolean }
  | { readonly kind: "operator"; readonly digest: string }
  | { readonly kind: "host"; readonly controller: ModelController; readonly machine: string };

type AccessMethod = "inviteHost" | "addOperator" | "removeOperator";

export interface ControllerEndpoint {
  readonly identity: Identity;
  addresses(): Promise<readonly string[]>;
  /** This is false if the port is only for the daemon's own use, and differs at each start. */
  readonly isListening: boolean;
  /** Where there are several controllers, this names the one that has the local machines. */
  readonly localHost?: string;
}

const OPERATOR_PREFIX = "operator/";

export function credentialIn({ authorization }: IncomingHttpHeaders): string {
  return digestOf(authorization?.replace(/^Bearer /, "") ?? "");
}

export class Access {
  /** This target dispatches `revoked` when an operator has been removed. */
  private readonly events = new EventTarget();
  /**
   * These operators are being stored. A second request for one of the names is refused, since it would void the first
   * request's ticket.
   */
  private readonly adding = new Set<string>();

  /** Loads the operators from the store. `endpoint` is undefined for a daemon that listens on no port. */
  static async open(store: Store, models: Models, endpoint: ControllerEndpoint | undefined): Promise<Access> {
    const records = await store.load(OPERATOR_PREFIX);
    return new Access(
      store,
      models,
      endpoint,
      new Map(records.map(([key, digest]) => [key.slice(OPERATOR_PREFIX.length), `${digest}`])),
    );
  }

  private constructor(
    private readonly store: Store,
    private readonly models: Models,
    private readonly endpoint: ControllerEndpoint | undefined,
    private readonly operators: Map<string, string>,
  ) {
    // Every connection listens to both targets, so the number of listeners has no limit.
    setMaxListeners(0, this.events, models.events);
  }

  /**
   * Finds out who sent the headers, and admits a host that brings an invitation. Only digests are compared, so the time
   * that this takes says nothing about a secret.
   */
  async authenticate(headers: IncomingHttpHeaders): Promise<Party> {
    const digest = credentialIn(headers);
    if (this.endpoint && digest === digestOf(this.endpoint.identity.peerSecret)) {
      return {
        kind: "controller",
        hasLocalMachines:
          this.endpoint.localHost !== undefined && headers[HEADERS.peer] === this.endpoint.localHost,
      };
    }
    if ([...this.operators.values()].includes(digest)) return { kind: "operator", digest };
    const known = this.holderOf(digest);
    if (known?.machine.remote?.credential === digest)
      return { kind: "host", controller: known.controller, machine: known.machine.id };

    const invitation = headers[HEADERS.invitation];
    if (!invitation) throw new Refusal("the credential is wrong, or has been revoked");
    const { controller } = this.holderOf(digestOf(`${invitation}`)) ?? {};
    if (!controller || !headers.authorization) throw new Refusal(UNKNOWN_INVITATION);
    const machine = await controller.commit((model, now) =>
      admitHost(model, digestOf(`${invitation}`), digest, now),
    );
    return { kind: "host", controller, machine };
  }

  /** Calls `close` if the party's credential is revoked before `signal` aborts. */
  whenRevoked(party: Party, signal: AbortSignal, close: () => void): void {
    const check = (): void => void (this.isValid(party) || close());
    if (party.kind === "host")
      party.controller.observe(
        (changes) => changes.some(({ table }) => table === "machines") && check(),
        signal,
      );
    this.models.events.addEventListener("change", check, { signal });
    this.events.addEventListener("revoked", check, { signal });
    check();
  }

  handlers(): Pick<Handlers, AccessMethod> {
    return {
      inviteHost: async (_, { model }) => {
        const { secret, ticket } = await this.newTicket("host");
        const { id, created } = await this.models
          .find(model)
          .commit((each, now) => inviteHost(each, digestOf(secret), now));
        return { machine: id, ticket, expires: created + INVITATION_MS };
      },
      addOperator: async ({ name }) => {
        if (this.operators.has(name) || this.adding.has(name))
          throw new Refusal(
            `operator ${quote(name)} already exists; for a new credential, first run: charmer remove-operator ${name}`,
          );
        this.adding.add(name);
        try {
          const { secret, ticket } = await this.newTicket("operator");
          await this.store.commit([[OPERATOR_PREFIX + name, digestOf(secret)]]);
          this.operators.set(name, digestOf(secret));
          return { ticket };
        } finally {
          this.adding.delete(name);
        }
      },
      removeOperator: async ({ name }) => {
        if (!this.operators.has(name))
          throw new NotFound(
            `operator ${quote(name)} not found; there are: ${[...this.operators.keys()].join(", ") || "none"}`,
          );
        await this.store.commit([[OPERATOR_PREFIX + name, undefined]]);
        this.operators.delete(name);
        // The operator's connections are closed after this request has been answered, since it may have come from that
        // very operator.
        setImmediate(() => this.events.dispatchEvent(new Event("revoked")));
        return null;
      },
    };
  }

  private isValid(party: Party): boolean {
    if (party.kind === "operator") return [...this.operators.values()].includes(party.digest);
    if (party.kind === "controller") return true;
    return (
      this.models.all().includes(party.controller) &&
      party.controller.model.machines.get(party.machine) !== undefined
    );
  }

  private holderOf(digest: string): { controller: ModelController; machine: Machine } | undefined {
    return this.models
      .all()
      .flatMap((controller) =>
        controller.model.machines.by("secret", digest).map((machine) => ({ controller, machine })),
      )[0];
  }

  private async newTicket(role: Ticket["role"]): Promise<{ secret: string; ticket: string }> {
    if (!this.endpoint?.isListening)
      throw new Refusal(
        "the daemon listens on no port; run: charmer shutdown, and then: charmer daemon --listen ADDRESS:PORT",
      );
    const secret = newSecret();
    return {
      secret,
      ticket: encodeTicket({
        role,
        secret,
        pin: this.endpoint.identity.pin,
        addresses: await this.endpoint.addresses(),
      }),
    };
  }
}
