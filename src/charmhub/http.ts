/** This file makes HTTP requests that honour proxies, follow redirects, and are tried again if that may help. */

import { type Dispatcher, EnvHttpProxyAgent, request } from "undici";
import { backOffMs } from "../base/back-off.ts";
import { causeOf, errorCode, Refusal } from "../base/errors.ts";
import { pause } from "../base/signals.ts";
import { CHARMER_VERSION } from "../base/versions.ts";

export interface Proxies {
  readonly httpProxy: string;
  readonly httpsProxy: string;
  readonly noProxy: string;
}

/** The server could not be reached or could not answer, as opposed to having refused. */
export class Unreachable extends Refusal {
  /** The server has asked for this long before the next attempt. */
  waitMs: number | undefined;
}

export interface HttpRequest {
  readonly url: string;
  /** An error calls the server this, besides giving its host. */
  readonly server?: string;
  /** With a body, the request is a POST of JSON. */
  readonly body?: unknown;
  readonly attempts?: number;
}

const ATTEMPTS = 3;
const SILENCE_MS = 30_000;
/** A server that asks for more patience than this is not waited for. */
const LONGEST_WAIT_MS = 10_000;

export class Http {
  private readonly agent: Dispatcher;

  constructor({ httpProxy, httpsProxy, noProxy }: Proxies) {
    const withScheme = (proxy: string): string =>
      proxy && !proxy.includes("://") ? `http://${proxy}` : proxy;
    const timeouts = { headersTimeout: SILENCE_MS, bodyTimeout: SILENCE_MS };
    // undici warns that this agent is experimental, on the user's terminal.
    const { emitWarning } = process;
    process.emitWarning = () => {};
    try {
      this.agent = new EnvHttpProxyAgent({
        httpProxy: withScheme(httpProxy),
        httpsProxy: withScheme(httpsProxy),
        noProxy,
        ...timeouts,
      });
    } catch (error) {
      throw new Refusal(`the proxy's address is not valid: ${causeOf(error)}`);
    } finally {
      process.emitWarning = emitWarning;
    }
  }

  /** Makes a request and has `read` take its response. If either fails in a way that may pass, both are done again. */
  async exchange<T>(
    { url, server, body, attempts = ATTEMPTS }: HttpRequest,
    read: (response: Dispatcher.ResponseData) => Promise<T>,
  ): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await read(await this.send(url, body));
      } catch (error) {
        if (error instanceof Refusal && !(error instanceof Unreachable)) throw error;
        const failure =
          error instanceof Unreachable
            ? error
            : new Unreachable(
                `cannot reach ${server ? `${server} at ` : ""}${new URL(url).host}: ${networkCause(error)}`,
              );
        const waitMs = failure.waitMs ?? backOffMs({ firstMs: 250, longestMs: 2000 }, attempt - 1);
        if (attempt >= attempts || waitMs > LONGEST_WAIT_MS) throw failure;
        await pause(waitMs);
      }
    }
  }

  close(): Promise<void> {
    return this.agent.destroy();
  }

  private async send(url: string, body: unknown): Promise<Dispatcher.ResponseData> {
    const response = await request(url, {
      dispatcher: this.agent,
      maxRedirections: 10,
      headers: {
        "user-agent": `charmer/${CHARMER_VERSION}`,
        ...(body !== undefined && { "content-type": "application/json" }),
      },
      ...(body !== undefined && { method: "POST", body: JSON.stringify(body) }),
    });
    const { statusCode, headers } = response;
    if (statusCode !== 429 && statusCode < 500) return response;
    await response.body.dump();
    const { host } = new URL(url);
    if (statusCode !== 429) throw new Unreachable(`${host} has answered with the status ${statusCode}`);
    const seconds = /^\d+$/.test(`${headers["retry-after"]}`) ? Number(headers["retry-after"]) : undefined;
    const failure = new Unreachable(
      `${host} is limiting the rate of requests; try again ${seconds ? `in ${seconds} seconds` : "later"}`,
    );
    throw Object.assign(failure, { waitMs: seconds && seconds * 1000 });
  }
}

function networkCause(error: unknown): string {
  if (error instanceof AggregateError) return networkCause(error.errors[0]);
  return errorCode(error) === "ENOTFOUND" || errorCode(error) === "EAI_AGAIN"
    ? "its name cannot be looked up"
    : causeOf(error);
}
