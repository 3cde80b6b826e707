/** This file connects to the active controller over TLS, and transfers files to and from it. */

import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { type IncomingHttpHeaders, type IncomingMessage, request } from "node:http";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { connect, type TLSSocket } from "node:tls";
import { type BackOff, backOffMs } from "../../base/back-off.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { bounded, pause, unlessAborted } from "../../base/signals.ts";
import { CHARMER_VERSION } from "../../base/versions.ts";
import type { Client } from "../client.ts";
import { clientOver, Unavailable } from "./remote-client.ts";
import { addressesIn, digestOf, HEADERS, parseAddress } from "./tickets.ts";

const HANDSHAKE_MS = 3000;
/** A transfer that stands still for this long is ended, by either side. */
export const STALL_MS = 60_000;
const RETRY: BackOff = { firstMs: 50, longestMs: 2000 };

export interface UpstreamOptions {
  addresses(): readonly string[] | Promise<readonly string[]>;
  readonly pin: string;
  readonly headers: Readonly<Record<string, string>>;
  /**
   * The active controller says where the controllers are, and a standby says where the active one is. This is called
   * with those addresses, and must not throw.
   */
  onAddresses?(addresses: string[]): void;
}

export interface ControllerConnection {
  readonly client: Client;
  readonly address: string;
}

export interface TransferOptions {
  readonly body?: Readable;
  /** The exchange is ended when this aborts, even if its answer has begun to arrive. */
  readonly signal?: AbortSignal;
  readonly stallMs?: number;
}

/** No controller accepted a connection, and none turned the credential down. */
export class NoController extends Error {
  constructor(readonly reason: string) {
    super(`cannot reach a controller: ${reason}`);
  }
}

export class Upstream {
  private readonly processToken = randomUUID();

  constructor(private readonly options: UpstreamOptions) {}

  /** Tries every controller repeatedly, with back-off, until one accepts or refuses or `signal` aborts. */
  async connect(
    signal: AbortSignal,
    onFailure: (cause: string) => void = () => {},
  ): Promise<ControllerConnection> {
    let failure: NoController | undefined;
    for (let tries = 0; !signal.aborted; tries++) {
      try {
        return await this.connectOnce(signal);
      } catch (error) {
        if (!(error instanceof NoController)) throw error;
        // A try that was cut short says less than the one before it.
        if (signal.aborted) throw failure ?? error;
        failure = error;
        onFailure(error.reason);
      }
      await pause(backOffMs(RETRY, tries) * (0.5 + Math.random() / 2), signal);
    }
    throw failure ?? new NoController("none was tried");
  }

  /** Does what `connect` does, for no longer than `ms`. */
  connectWithin(ms: number): Promise<ControllerConnection> {
    return bounded({ timeout: { ms, reason: () => new Error("none has answered") } }, (signal) =>
      this.connect(signal),
    );
  }

  /** Tries all the controllers together, so that one that hangs does not hold up the active one. */
  async connectOnce(signal: AbortSignal): Promise<ControllerConnection> {
    let attempts: Promise<ControllerConnection>[] = [];
    let winner: ControllerConnection | undefined;
    try {
      const addresses = await unlessAborted(Promise.resolve(this.options.addresses()), signal);
      attempts = addresses.map((address) => this.open(address));
      winner = await unlessAborted(Promise.any(attempts), signal);
    } catch (error) {
      if (!(error instanceof AggregateError)) throw new NoController(causeOf(error));
      const refusal: unknown = error.errors.find((each) => each instanceof Refusal);
      throw refusal ?? new NoController(error.errors.map(causeOf).join("; ") || "none is running");
    } finally {
      for (const attempt of attempts)
        attempt.then(
          (each) => each === winner || each.client.close(),
          () => {},
        );
    }
    this.learnAddresses(winner.client.greeting);
    return winner;
  }

  /** Makes one HTTP exchange with the controller at `address`. Any answer but a success is an error. */
  async transfer(
    address: string,
    method: "GET" | "PUT",
    path: string,
    { body, signal, stallMs = STALL_MS }: TransferOptions = {},
  ): Promise<IncomingMessage> {
    let socket: TLSSocket | undefined;
    try {
      const connection = await this.connectPinned(address);
      socket = connection.setTimeout(stallMs);
      signal?.throwIfAborted();
      const { headers } = this.options;
      const outgoing = request({ createConnection: () => connection, method, path, headers });
      const abort = (): void => void outgoing.destroy(signal?.reason);
      signal?.addEventListener("abort", abort);
      connection.once("close", () => signal?.removeEventListener("abort", abort));
      const answering = new Promise<IncomingMessage>((resolve, reject) => {
        outgoing.on("error", reject).once("response", (response) => {
          // From here on, a failure of the connection goes to whoever reads the answer.
          outgoing.on("error", (error) => response.destroy(error));
          if (response.statusCode === 200) resolve(response);
          else reject(new Error(response.statusMessage));
        });
      });
      const [response] = await Promise.all([answering, body ? pipeline(body, outgoing) : outgoing.end()]);
      return response;
    } catch (error) {
      socket?.destroy();
      body?.destroy();
      throw new Error(`${address}: ${causeOf(error)}`);
    }
  }

  private async open(address: string): Promise<ControllerConnection> {
    try {
      const socket = await this.connectPinned(address);
      const client = await clientOver(socket, {
        ...this.options.headers,
        [HEADERS.process]: this.processToken,
      });
      socket.setTimeout(0);

      if (client.version === CHARMER_VERSION) return { client, address };
      client.close();
      throw new Error(
        `it runs charmer ${client.version}, and this is ${CHARMER_VERSION}; install the same version on both`,
      );
    } catch (error) {
      if (error instanceof Unavailable) this.learnAddresses(error.headers);
      throw new (error instanceof Refusal ? Refusal : Error)(`${address}: ${causeOf(error)}`);
    }
  }

  private learnAddresses(headers: IncomingHttpHeaders): void {
    this.options.onAddresses?.(addressesIn(`${headers[HEADERS.controllers] ?? ""}`));
  }

  /** Opens a TLS connection, and checks the certificate against the pin before a byte of any secret is sent. */
  private async connectPinned(address: string): Promise<TLSSocket> {
    const socket = connect({ ...parseAddress(address), rejectUnauthorized: false, minVersion: "TLSv1.3" });
    socket.setNoDelay().setTimeout(HANDSHAKE_MS);
    socket.on("timeout", () => socket.destroy(new Error("it does not answer")));
    await once(socket, "secureConnect");
    if (digestOf(socket.getPeerCertificate().raw ?? "") === this.options.pin) return socket;
    socket.destroy();
    // Something else may have the address for now, so this error is not a refusal, which would end the retries.
    throw new Error("its certificate is not that of this controller");
  }
}
