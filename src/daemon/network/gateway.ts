/** The gateway passes commands on to the active controller, with the files that they name. */

import type { ControllerConnection, Upstream } from "../../api/remote/upstream.ts";
import { NoController } from "../../api/remote/upstream.ts";
import type { CheckedParams, Method, Params, ResultOf } from "../../api/requests/table.ts";
import { descriptorOf } from "../../api/requests/table.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { bounded } from "../../base/signals.ts";
import type { Handler, RequestContext, Router } from "../../controller/api-server.ts";
import { withFilesStaged } from "./staging.ts";

/** A request waits this long for a controller, which is longer than it takes another one to take over. */
const FAILOVER_WAIT_MS = 20_000;
/** A command whose connection was lost spends at most this long on finding out why. */
const INQUIRY_MS = 4000;
/** A request is given up when its connection has been lost this often, each time soon after it was made. */
const MAX_LOSSES = 5;

/**
 * Returns the upstream that leads to the controllers, once it is known. If `signal` aborts first, it rejects with an
 * error that says what it is waiting for.
 */
export type FindUpstream = (signal: AbortSignal) => Upstream | Promise<Upstream>;

/** The connection ended before the controller had answered. */
class ConnectionLost extends Error {}

export function gateway(findUpstream: FindUpstream): Router {
  return <M extends Method>(method: M): Handler<M> =>
    async (params, context) => {
      const { signal } = context;
      const { readsOnly, remainder } = descriptorOf(method);
      const began = performance.now();
      let hasEmitted = false;
      const emit: RequestContext<M>["emit"] = (event) => {
        hasEmitted = true;
        return context.emit(event);
      };
      const remainingParams = (): CheckedParams<M> | undefined =>
        remainder ? remainder(params, { elapsedMs: performance.now() - began, hasEmitted }) : params;
      for (let losses = 1; ; losses++) {
        const [upstream, connection] = await connectToActive(findUpstream, signal);
        const connected = performance.now();
        try {
          return await forwardCall(upstream, connection, method, remainingParams() ?? params, {
            ...context,
            emit,
          });
        } catch (error) {
          if (!(error instanceof ConnectionLost)) throw error;
          if (performance.now() - connected > FAILOVER_WAIT_MS) losses = 1;
          if (signal.aborted || losses >= MAX_LOSSES || !readsOnly || !remainingParams())
            throw new Refusal(await lostConnectionText(upstream, connection.address, method, signal));
        }
      }
    };
}

async function connectToActive(
  findUpstream: FindUpstream,
  callerGone: AbortSignal,
): Promise<[Upstream, ControllerConnection]> {
  const timeout = { ms: FAILOVER_WAIT_MS, reason: () => new Error("none has answered") };
  try {
    return await bounded({ signals: [callerGone], timeout }, async (signal) => {
      const upstream = await findUpstream(signal);
      return [upstream, await upstream.connect(signal)];
    });
  } catch (error) {
    throw new Refusal(causeOf(error));
  }
}

/** Forwards one call to the controller, and closes the connection. */
async function forwardCall<M extends Method>(
  upstream: Upstream,
  { client, address }: ControllerConnection,
  method: M,
  params: CheckedParams<M>,
  { signal, emit, model }: RequestContext<M>,
): Promise<ResultOf<M>> {
  const closed = new AbortController();
  const close = (): void => client.close();
  void client.closed.then(() => closed.abort(new Error("the connection was lost")));
  signal.addEventListener("abort", close);
  client.model = model;
  try {
    const { files, waitsForLock } = descriptorOf(method);
    // A pid means nothing on another host, and this daemon has already checked it against its own lock.
    const forwarded = waitsForLock ? { ...params, caller: undefined } : params;
    return await withFilesStaged({ upstream, address, signal: closed.signal }, files, forwarded, (staged) => {
      signal.throwIfAborted();
      return client.call(method, staged as Params<M>, emit);
    });
  } catch (error) {
    throw closed.signal.aborted && !(error instanceof Refusal) ? new ConnectionLost() : error;
  } finally {
    signal.removeEventListener("abort", close);
    close();
  }
}

/**
 * Builds the message for a lost connection. It connects once more, because a controller that has stepped down says why
 * to whoever connects next.
 */
async function lostConnectionText(
  upstream: Upstream,
  address: string,
  method: Method,
  callerGone: AbortSignal,
): Promise<string> {
  const timeout = { ms: INQUIRY_MS, reason: () => new Error("no controller answers") };
  const cause = await bounded({ signals: [callerGone], timeout }, (signal) =>
    upstream.connectOnce(signal),
  ).then(
    ({ client }) => client.close(),
    (error) => (error instanceof NoController ? error.reason : causeOf(error)),
  );
  const advice = descriptorOf(method).readsOnly ? "try again" : "see what was done with: charmer status";
  return `the controller at ${address} stopped before it answered${cause ? ` (${cause})` : ""}; ${advice}`;
}
