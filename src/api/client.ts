import type { IncomingHttpHeaders } from "node:http";
import type { Socket } from "node:net";
import { WebSocket } from "ws";
import { Refusal } from "../base/errors.ts";
import { connectTo } from "../base/unix-socket.ts";
import type { Reply } from "./protocol.ts";
import { ERROR_KINDS, MAX_MESSAGE_BYTES, VERSION_HEADER } from "./protocol.ts";
import { keepAlive } from "./remote/heartbeat.ts";
import type { EventOf, Method, Params, ResultOf } from "./requests/table.ts";
import type { SilencePolicy } from "./silence.ts";
import { watchForSilence } from "./silence.ts";

interface PendingCall {
  resolve(result: unknown): void;
  reject(error: Error): void;
  onEvent(event: unknown): void;
}

const ERRORS = new Map<string, new (message: string) => Error>(ERROR_KINDS);
const LOST_MESSAGE = "the daemon stopped before it answered; see what was done with: charmer status";

/** A daemon that cannot serve now, such as a standby controller, has turned a connection away with these headers. */
export class Unavailable extends Error {
  constructor(
    message: string,
    readonly headers: IncomingHttpHeaders,
  ) {
    super(message);
  }
}

/** A client is one connection to the daemon. Its calls may overlap. */
export class Client {
  /** This promise resolves when the connection has ended, whichever side ended it. */
  readonly closed: Promise<void>;
  /** Calls are about this model. Undefined means the one named `default`. */
  model: string | undefined;
  /** This policy says how long the daemon may be silent. Only a connection to the local daemon has one. */
  silence: SilencePolicy | undefined;
  private readonly calls = new Map<number | null, PendingCall>();
  private nextId = 1;

  /**
   * Connects to the local daemon, or resolves to undefined if none listens at `socketPath`. With a `policy`, a daemon
   * that falls silent makes the connecting fail, or any later call.
   */
  static async connect(socketPath: string, policy?: SilencePolicy): Promise<Client | undefined> {
    const connection = await connectTo(socketPath);
    if (!connection) return undefined;
    let client: Client | undefined;
    let failure: Error | undefined;
    if (policy)
      watchForSilence(connection, policy, {
        isWaiting: () => client?.calls.size !== 0,
        ping: () => client?.socket.ping(),
        fail(error) {
          failure = error;
          client?.rejectCalls(error);
          connection.destroy();
        },
      });
    // A failure other than silence means that the daemon is on its way out, which counts as there being none.
    client = await Client.over(connection).catch(() => (failure ? Promise.reject(failure) : undefined));
    if (client) client.silence = policy;
    return client;
  }

  /**
   * Opens a client over an existing connection. It rejects with a refusal if the daemon has turned down the credentials
   * in `headers`.
   */
  static over(connection: Socket, headers: Record<string, string> = {}): Promise<Client> {
    const socket = new WebSocket("ws://localhost/", {
      createConnection: () => connection,
      headers,
      perMessageDeflate: false,
      maxPayload: 0,
    });
    return new Promise((resolve, reject) => {
      socket
        .once("error", reject)
        .once("upgrade", ({ headers: greeting }) =>
          socket.once("open", () => resolve(new Client(socket, greeting))),
        );
      socket.once("unexpected-response", (_, { statusCode, statusMessage = "", headers: answer }) => {
        reject(statusCode === 401 ? new Refusal(statusMessage) : new Unavailable(statusMessage, answer));
        connection.destroy();
      });
    });
  }

  private constructor(
    private readonly socket: WebSocket,
    /** The daemon accepted the connection with these headers. */
    readonly greeting: IncomingHttpHeaders,
  ) {
    socket.on("message", (data) => this.receive(JSON.parse(data.toString())));
    // An error is always followed by "close".
    socket.on("error", () => {});
    this.closed = new Promise((resolve) => socket.once("close", () => resolve()));
    void this.closed.then(() => this.rejectCalls(new Error(LOST_MESSAGE)));
  }

  call<M extends Method>(
    method: M,
    params: Params<M>,
    onEvent: (event: EventOf<M>) => void = () => {},
  ): Promise<ResultOf<M>> {
    if (this.socket.readyState !== WebSocket.OPEN) return Promise.reject(new Error(LOST_MESSAGE));
    const id = this.nextId++;
    const request = JSON.stringify({ id, model: this.model, method, params });
    if (Buffer.byteLength(request) > MAX_MESSAGE_BYTES) {
      return Promise.reject(
        new Refusal(`the request, with its files, is larger than ${MAX_MESSAGE_BYTES / 2 ** 20} MiB`),
      );
    }
    this.socket.send(request);
    return new Promise((resolve, reject) => this.calls.set(id, { resolve, reject, onEvent }));
  }

  /** Returns the version of the daemon that answered. */
  get version(): string {
    return `${this.greeting[VERSION_HEADER]}`;
  }

  /** Ends the connection if it falls silent, which a connection over a network can do without closing. */
  expectHeartbeat(): void {
    keepAlive(this.socket);
  }

  close(): void {
    this.socket.terminate();
  }

  private rejectCalls(error: Error): void {
    for (const call of this.calls.values()) call.reject(error);
    this.calls.clear();
  }

  private receive(reply: Reply): void {
    const call = this.calls.get(reply.id);
    if ("event" in reply) {
      call?.onEvent(reply.event);
      return;
    }
    this.calls.delete(reply.id);
    if ("error" in reply) call?.reject(new (ERRORS.get(reply.error.kind) ?? Error)(reply.error.message));
    else call?.resolve(reply.result);
  }
}
