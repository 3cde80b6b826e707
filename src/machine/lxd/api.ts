/** This file calls LXD's REST API over its Unix socket. */

import { existsSync } from "node:fs";
import { type OutgoingHttpHeaders, request } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import { json } from "node:stream/consumers";
import { causeOf, errorCode, Refusal } from "../../base/errors.ts";
import { pause } from "../../base/signals.ts";

/** Unpacking an image onto a slow disk is the longest that LXD should take over anything. */
const TIMEOUT_MS = 15 * 60_000;

/** LXD refuses to change a container while it tidies up after one that has stopped by itself, which can take this long. */
const BUSY_MS = 2 * 60_000;

export const NOT_INSTALLED =
  "LXD is not installed or not running; on Ubuntu, run: sudo snap install lxd && sudo lxd init --auto";

class LxdError extends Refusal {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

interface Reply {
  readonly type: "sync" | "async" | "error";
  readonly operation: string;
  readonly error: string;
  readonly error_code: number;
  readonly metadata: unknown;
}

export interface Upload {
  readonly headers: OutgoingHttpHeaders;
  readonly content: AsyncIterable<Buffer | string>;
  readonly signal: AbortSignal;
}

/** Finds the socket where the `lxc` command would: as its variables say, or else the snap's or the package's. */
export function findSocket(): string | undefined {
  const { LXD_SOCKET, LXD_DIR } = process.env;
  const chosen = LXD_SOCKET || (LXD_DIR && join(LXD_DIR, "unix.socket"));
  const directories = ["/var/snap/lxd/common/lxd", "/var/lib/lxd"];
  // A socket that the user may not reach is still found, so that the refusal can say so.
  return (chosen ? [chosen] : directories.map((directory) => join(directory, "unix.socket"))).find(
    existsSync,
  );
}

/** Makes a request, waits for any operation that it starts, and gives the result. `path` is relative to `/1.0`. */
export async function lxd<T>(method: string, path: string, body?: object): Promise<T> {
  const headers = { "content-type": "application/json" };
  for (const deadline = performance.now() + BUSY_MS; ; await pause(250)) {
    const content = Readable.from(body ? [JSON.stringify(body)] : []);
    try {
      return await send<T>(method, `/1.0${path}`, { headers, content, signal: new AbortController().signal });
    } catch (error) {
      if (!/Instance is busy/.test(causeOf(error)) || performance.now() > deadline) throw error;
    }
  }
}

export function upload<T>(path: string, body: Upload): Promise<T> {
  return send("POST", `/1.0${path}`, body);
}

/** Gives undefined for LXD's answer that something does not exist, and throws any other error. */
export function ifAbsent(error: unknown): undefined {
  if (error instanceof LxdError && error.status === 404) return undefined;
  throw error;
}

/** Waits for the operation with this id, and gives its result. */
export async function outcomeOf<T>(id: string): Promise<T> {
  const { err, metadata } = await lxd<{ err: string; metadata: T }>("GET", `/operations/${id}/wait`);
  if (err) throw new LxdError(err, 0);
  return metadata;
}

async function send<T>(method: string, path: string, { headers, content, signal }: Upload): Promise<T> {
  const socketPath = findSocket();
  if (!socketPath) throw new Refusal(NOT_INSTALLED);
  const reply = await new Promise<Reply>((resolve, reject) => {
    const call = request({ socketPath, method, path, headers, signal, agent: false, timeout: TIMEOUT_MS });
    call.on("timeout", () =>
      call.destroy(new Error(`it has not answered in ${TIMEOUT_MS / 60_000} minutes`)),
    );
    call.on("error", (error) => {
      const hint =
        errorCode(error) === "EACCES" ? "; join the group lxd, log in again, and run: charmer shutdown" : "";
      reject(new Refusal(`cannot reach LXD at ${socketPath}: ${causeOf(error)}${hint}`));
    });
    call.on("response", (response) => json(response).then((data) => resolve(data as Reply), reject));
    Readable.from(content)
      .on("error", (error) => {
        reject(error);
        call.destroy();
      })
      .pipe(call);
  });
  if (reply.type === "error") throw new LxdError(reply.error, reply.error_code);
  return reply.type === "async" ? outcomeOf(reply.operation.replace(/^.*\//, "")) : (reply.metadata as T);
}
