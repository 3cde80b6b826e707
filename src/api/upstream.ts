/** Reaching the active controller over TLS. */

import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, type TLSSocket } from "node:tls";
import { causeOf, Refusal } from "../values/refusal.ts";
import { Client } from "./client.ts";
import { digestOf, HEADERS, parseAddress } from "./tickets.ts";
import { CHARMER_VERSION } from "./versions.ts";

const HANDSHAKE_MS = 3000;
/** How long a transfer may stand still. */
const TRANSFER_MS = 60_000;
const RETRY_MS = { first: 50, longest: 2000 };

export interface UpstreamSetting {
  addresses(): readonly string[] | Promise<readonly string[]>;
  readonly pin: string;
  readonly headers: Readonly<Record<string, string>>;
  /** Told where the controllers are, by each one that accepts a connection. */
  onAddresses?(addresses: string[]): void;
}

export interface Connection {
  readonly client: Client;
  readonly address: string;
}

export class Upstream {
  private readonly process = randomUUID();

  constructor(private readonly setting: UpstreamSetting) {}

  /** Tries every controller, again and again with back-off, until one accepts or refuses or `signal` aborts. */
  async connect(signal: AbortSignal, onTrouble: (cause: string) => void = () => {}): Promise<Connection> {
    let cause = "it was not tried";
    for (let tries = 0; !signal.aborted; tries++) {
      try {
        return await this.first(await this.setting.addresses());
      } catch (error) {
        const errors: unknown[] = error instanceof AggregateError ? error.errors : [error];
        const refusal = error instanceof AggregateError && errors.find((each) => each instanceof Refusal);
        if (refusal) throw refusal;
        cause = errors.map(causeOf).join("; ") || "none is running";
        onTrouble(cause);
      }
      const delay = Math.min(RETRY_MS.first * 2 ** tries, RETRY_MS.longest) * (0.5 + Math.random() / 2);
      await sleep(delay, undefined, { signal }).catch(() => {});
    }
    throw new Error(`cannot reach a controller: ${cause}`);
  }

  /** One HTTP exchange with the controller at `address`. Any answer but a success is an error. */
  async transfer(
    address: string,
    method: "GET" | "PUT",
    path: string,
    body?: Readable,
  ): Promise<IncomingMessage> {
    const socket = await this.secure(address);
    socket.setTimeout(TRANSFER_MS);
    const outgoing = request({ createConnection: () => socket, method, path, headers: this.setting.headers });
    const [[response]] = await Promise.all([
      once(outgoing, "response"),
      body ? pipeline(body, outgoing) : outgoing.end(),
    ]);
    const { statusCode, statusMessage } = response as IncomingMessage;
    if (statusCode === 200) return response;
    socket.destroy();
    throw new Error(`${address}: ${statusMessage}`);
  }

  /** Only the active controller accepts, but one that hangs must not hold up the others. */
  private async first(addresses: readonly string[]): Promise<Connection> {
    const attempts = addresses.map((address) => this.open(address));
    const winner = await Promise.any(attempts);
    for (const attempt of attempts)
      attempt.then(
        (each) => each === winner || each.client.close(),
        () => {},
      );
    this.setting.onAddresses?.(
      `${winner.client.greeting[HEADERS.controllers] ?? ""}`.split(" ").filter(parseAddress),
    );
    return winner;
  }

  private async open(address: string): Promise<Connection> {
    try {
      const socket = await this.secure(address);
      const client = await Client.over(socket, { ...this.setting.headers, [HEADERS.process]: this.process });
      socket.setTimeout(0);
      client.expectHeartbeat();
      if (client.version === CHARMER_VERSION) return { client, address };
      client.close();
      throw new Error(
        `it runs charmer ${client.version}, and this is ${CHARMER_VERSION}; install the same version on both`,
      );
    } catch (error) {
      throw new (error instanceof Refusal ? Refusal : Error)(`${address}: ${causeOf(error)}`);
    }
  }

  /** The certificate is checked against the pin before a byte of any secret is sent. */
  private async secure(address: string): Promise<TLSSocket> {
    const socket = connect({ ...parseAddress(address), rejectUnauthorized: false, minVersion: "TLSv1.3" });
    socket.setNoDelay().setTimeout(HANDSHAKE_MS);
    socket.on("timeout", () => socket.destroy(new Error("it does not answer")));
    await once(socket, "secureConnect");
    if (digestOf(socket.getPeerCertificate().raw ?? "") === this.setting.pin) return socket;
    socket.destroy();
    // Something else may have the address for now, so this is no reason to give up on it.
    throw new Error("its certificate is not that of this controller");
  }
}
