/** Passes commands on to the active controller, with the files that they name. */

import type { ControllerConnection, Upstream } from "../../api/remote/upstream.ts";
import { NoController } from "../../api/remote/upstream.ts";
import type { CheckedParams, Method, Params, ResultOf } from "../../api/requests/table.ts";
import { descriptorOf } from "../../api/requests/table.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { bounded } from "../../base/signals.ts";
import type { Handler, RequestContext, Router } from "../../controller/api-server.ts";
import { withFilesStaged } from "./staging.ts";

/** This is longer than it takes another controller to take over. */
const PATIENCE_MS = 20_000;
/** A command whose connection was lost spends at most this long on finding out why. */
const INQUIRY_MS = 4000;
/** A request is given up when its connection has been lost this often, each time soon after it was made. */
const MOST_LOSSES = 5;

/** Gives the way to the controllers once it is known. If `signal` aborts first, it rejects with what is in the way. */
export type FindUpstream = (signal: AbortSignal) => Upstream | Promise<Upstream>;

/** The connection ended before the controller had answered. */
class ConnectionLost extends Error {}

export function gateway(findUpstream: FindUpstream): Router {
  return <M extends Method>(method: M): Handler<M> =>
    async (params, exchange) => {
      const { signal } = exchange;
      const { readsOnly, remainder } = descriptorOf(method);
      const began = performance.now();
      let hasEmitted = false;
      const emit: RequestContext<M>["emit"] = (event) => {
        hasEmitted = true;
        return exchange.emit(event);
      };
      const rest = (): CheckedParams<M> | undefined =>
        remainder ? remainder(params, { elapsedMs: performance.now() - began, hasEmitted }) : params;
      for (let losses = 1; ; losses++) {
        const [upstream, connection] = await reach(findUpstream, signal);
        const connected = performance.now();
        try {
          return await pass(upstream, connection, method, rest() ?? params, { ...exchange, emit });
        } catch (error) {
          if (!(error instanceof ConnectionLost)) throw error;
          if (performance.now() - connected > PATIENCE_MS) losses = 1;
          if (signal.aborted || losses >= MOST_LOSSES || !readsOnly || !rest())
            throw new Refusal(await lossText(upstream, connection.address, method, signal));
        }
      }
    };
}

async function reach(
  findUpstream: FindUpstream,
  gone: AbortSignal,
): Promise<[Upstream, ControllerConnection]> {
  const timeout = { ms: PATIENCE_MS, reason: () => new Error("none has answered") };
  try {
    return await bounded({ signals: [gone], timeout }, async (signal) => {
      const upstream = await findUpstream(signal);
      return [upstream, await upstream.connect(signal)];
    });
  } catch (error) {
    throw new Refusal(causeOf(error));
  }
}

/** Makes one call, and closes the connection. */
async function pass<M extends Method>(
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
    const passed = waitsForLock ? { ...params, caller: undefined } : params;
    return await withFilesStaged({ upstream, address, signal: closed.signal }, files, passed, (staged) => {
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

/** A controller that has stepped down says why to whoever connects next. */
async function lossText(
  upstream: Upstream,
  address: string,
  method: Method,
  gone: AbortSignal,
): Promise<string> {
  const timeout = { ms: INQUIRY_MS, reason: () => new Error("no controller answers") };
  const why = await bounded({ signals: [gone], timeout }, (signal) => upstream.connectOnce(signal)).then(
    ({ client }) => client.close(),
    (error) => (error instanceof NoController ? error.reason : causeOf(error)),
  );
  const advice = descriptorOf(method).readsOnly ? "try again" : "see what was done with: charmer status";
  return `the controller at ${address} stopped before it answered${why ? ` (${why})` : ""}; ${advice}`;
}
