import type { IncomingHttpHeaders } from "node:http";
import { Refusal } from "../base/errors.ts";
import { connectTo } from "../base/unix-socket.ts";
import { LocalWebSocket } from "./local-websocket.ts";
import type { Reply } from "./protocol.ts";
import { ERROR_KINDS, MAX_MESSAGE_BYTES, VERSION_HEADER } from "./protocol.ts";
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

/** This is what a client needs of an open WebSocket. */
interface MessageSocket {
  send(text: string): void;
  terminate(): void;
  on(event: "message", listener: (data: { toString(): string }) => void): unknown;
  on(event: "close", listener: () => void): unknown;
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
  private isOpen = true;

  /**
   * Connects to the local daemon, or resolves to undefined if none listens at `socketPath`. With a `policy`, a daemon
   * that falls silent makes the connecting fail, or any later call.
   */
  static async connect(socketPath: string, policy?: SilencePolicy): Promise<Client | undefined> {
    const connection = await connectTo(socketPath);
    if (!connection) return undefined;
    const socket = new LocalWebSocket(connection);
    let client: Client | undefined;
    return new Promise((resolve, reject) => {
      if (policy)
        watchForSilence(connection, policy, {
          isWaiting: () => client?.calls.size !== 0,
          ping: () => client && socket.ping(),
          fail(error) {
            reject(error);
            client?.rejectCalls(error);
            socket.terminate();
          },
        });
      socket.once("open", (greeting) => {
        client = new Client(socket, greeting);
        client.silence = policy;
        resolve(client);
      });
      // A daemon that hangs up instead is on its way out, which counts as there being none.
      socket.once("close", () => resolve(undefined));
    });
  }

  constructor(
    private readonly socket: MessageSocket,
    /** The daemon accepted the connection with these headers. */
    readonly greeting: IncomingHttpHeaders,
  ) {
    socket.on("message", (data) => this.receive(JSON.parse(data.toString())));
    this.closed = new Promise((resolve) =>
      socket.on("close", () => {
        this.isOpen = false;
        resolve();
      }),
    );
    void this.closed.then(() => this.rejectCalls(new Error(LOST_MESSAGE)));
  }

  call<M extends Method>(
    method: M,
    params: Params<M>,
    onEvent: (event: EventOf<M>) => void = () => {},
  ): Promise<ResultOf<M>> {
    if (!this.isOpen) return Promise.reject(new Error(LOST_MESSAGE));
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

  close(): void {
    this.isOpen = false;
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
