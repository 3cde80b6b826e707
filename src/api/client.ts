import { once } from "node:events";
import { WebSocket } from "ws";
import { Refusal } from "../values/refusal.ts";
import type { EventOf, Reply, Results } from "./protocol.ts";
import { ERROR_KINDS, MAX_MESSAGE_BYTES, VERSION_HEADER } from "./protocol.ts";
import type { Method, Params } from "./requests.ts";
import { connectTo } from "./unix-socket.ts";

interface Call {
  resolve(result: unknown): void;
  reject(error: Error): void;
  onEvent(event: unknown): void;
}

const ERRORS = new Map<string, new (message: string) => Error>(ERROR_KINDS);
const LOST = "the daemon stopped before it answered; see what was done with: charmer status";

/** One connection to the daemon. Calls may overlap. */
export class Client {
  /** Resolves when the connection has ended, whichever side ended it. */
  readonly closed: Promise<void>;
  /** The model that calls are about. Undefined means the one named `default`. */
  model: string | undefined;
  private readonly calls = new Map<number | null, Call>();
  private nextId = 1;

  /** Undefined if no daemon answers at `socketPath`. */
  static async connect(socketPath: string): Promise<Client | undefined> {
    const connection = await connectTo(socketPath);
    if (!connection) return undefined;
    const socket = new WebSocket("ws://localhost/", {
      createConnection: () => connection,
      perMessageDeflate: false,
      maxPayload: 0,
    });
    let version = "";
    socket.once("upgrade", ({ headers }) => (version = `${headers[VERSION_HEADER]}`));
    return once(socket, "open").then(
      () => new Client(socket, version),
      () => undefined,
    );
  }

  private constructor(
    private readonly socket: WebSocket,
    /** The daemon's. */
    readonly version: string,
  ) {
    socket.on("message", (data) => this.receive(JSON.parse(data.toString())));
    // An error is always followed by "close".
    socket.on("error", () => {});
    this.closed = new Promise((resolve) => socket.once("close", () => resolve()));
    void this.closed.then(() => {
      for (const call of this.calls.values()) call.reject(new Error(LOST));
    });
  }

  call<M extends Method>(
    method: M,
    params: Params<M>,
    onEvent: (event: EventOf<M>) => void = () => {},
  ): Promise<Results[M]> {
    if (this.socket.readyState !== WebSocket.OPEN) return Promise.reject(new Error(LOST));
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

  close(): void {
    this.socket.terminate();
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
