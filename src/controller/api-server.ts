import { setMaxListeners } from "node:events";
import { createServer } from "node:http";
import { type RawData, type WebSocket, WebSocketServer } from "ws";
import * as z from "zod/mini";
import {
  type ApiError,
  ERROR_KINDS,
  MAX_MESSAGE_BYTES,
  type Reply,
  VERSION_HEADER,
} from "../api/protocol.ts";
import type { Scope } from "../api/requests/descriptor.ts";
import type { CheckedParams, EventOf, Method, MethodIn, ResultOf } from "../api/requests/table.ts";
import { REQUESTS, schemaOf } from "../api/requests/table.ts";
import { causeOf, Refusal, UsageError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { quote } from "../base/text.ts";
import { listenAt } from "../base/unix-socket.ts";
import { CHARMER_VERSION } from "../base/versions.ts";

const ENVELOPE = z.strictObject({
  id: z.int(),
  model: z.optional(z.string()),
  method: z.string(),
  params: z.unknown(),
});

export interface RequestContext<M extends Method> {
  /** This signal aborts when the client has gone. */
  readonly signal: AbortSignal;
  /** This is the model that the client named, if it named one. */
  readonly model: string | undefined;
  /** Sends an event and resolves when it has left, so that a handler can keep to a slow client's pace. */
  emit(event: EventOf<M>): Promise<void>;
}

export type Handler<M extends Method> = (
  params: CheckedParams<M>,
  context: RequestContext<M>,
) => ResultOf<M> | Promise<ResultOf<M>>;
export type Handlers = { readonly [M in Method]: Handler<M> };

/** This type requires a handler for every request of one scope, so that a missing handler does not compile. */
export type HandlersIn<In extends Scope> = Pick<Handlers, MethodIn<In>>;

/** A router finds the handler of a method, which for most methods depends on the model. It may throw a refusal. */
export type Router = <M extends Method>(method: M, model: string | undefined) => Handler<M>;

export interface ApiServer {
  /** Takes no more connections or requests. The connections that are open end with the process. */
  close(): void;
}

/** Serves the API on a Unix socket that only this user can reach. */
export async function serveApi(path: string, route: Router, log: Log): Promise<ApiServer> {
  const http = createServer((_, response) => response.writeHead(426).end());
  const sockets = socketServer();
  http.on("upgrade", (request, connection, head) =>
    sockets.handleUpgrade(request, connection, head, (socket) =>
      serveConnection(socket, route, log, () => http.listening),
    ),
  );
  await listenAt(http, path);
  http.on("error", (error) => log("ERROR", "api", causeOf(error)));
  return { close: () => void http.close() };
}

export function socketServer(): WebSocketServer {
  const sockets = new WebSocketServer({
    noServer: true,
    maxPayload: MAX_MESSAGE_BYTES,
    perMessageDeflate: false,
  });
  return sockets.on("headers", (headers) => headers.push(`${VERSION_HEADER}: ${CHARMER_VERSION}`));
}

/** Answers a connection's requests while `isOpen` holds. The returned signal aborts when the client has gone. */
export function serveConnection(
  socket: WebSocket,
  route: Router,
  log: Log,
  isOpen: () => boolean,
): AbortSignal {
  const gone = new AbortController();
  const { signal } = gone;
  setMaxListeners(0, signal);
  const send = (reply: Reply): Promise<void> =>
    new Promise((sent) => socket.send(JSON.stringify(reply), () => sent()));

  async function answer(data: RawData): Promise<void> {
    let id: number | null = null;
    try {
      const request = check(ENVELOPE, parseJson(data), "request");
      id = request.id;
      const emit = (event: unknown): Promise<void> => send({ id: request.id, event });
      await send({
        id,
        result: await dispatch(route, request.method, request.params, { signal, emit, model: request.model }),
      });
    } catch (error) {
      if (!(error instanceof Refusal))
        log("ERROR", "api", error instanceof Error ? `${error.stack}` : `${error}`);
      await send({ id, error: apiError(error) });
    }
  }

  socket.on("close", () => gone.abort()).on("error", () => {});
  socket.on("message", (data) => isOpen() && answer(data));
  return signal;
}

function dispatch(route: Router, name: string, params: unknown, context: RequestContext<Method>): unknown {
  if (!Object.hasOwn(REQUESTS, name)) throw new UsageError(`there is no API method ${quote(name)}`);
  const method = name as Method;
  return route(method, context.model)(check(schemaOf(method), params, method), context);
}

function parseJson(data: RawData): unknown {
  try {
    return JSON.parse(data.toString());
  } catch {
    throw new UsageError("the request is not JSON");
  }
}

function check<T>(schema: z.ZodMiniType<T>, data: unknown, name: string): T {
  // Compiling a schema would cost more than it saves, since most are used only a few times.
  const result = schema.safeParse(data, { jitless: true });
  if (result.success) return result.data;
  const causes = result.error.issues.map(({ path, message }) => `${[name, ...path].join(".")}: ${message}`);
  throw new UsageError(causes.slice(0, 3).join("; "));
}

function apiError(error: unknown): ApiError {
  const kind = ERROR_KINDS.find(([, type]) => error instanceof type)?.[0] ?? "failed";
  return { kind, message: error instanceof Error ? error.message : String(error) };
}
