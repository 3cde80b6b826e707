/**
 * Requests to whichever member of etcd answers.
 *
 * Only etcd3's plain calls are used. Its elections can choose two leaders (microsoft/etcd3#158, #176),
 * and its retries would hide that a request was sent twice.
 */

import { setTimeout as delay } from "node:timers/promises";
import {
  type Etcd3,
  EtcdAuthenticationFailedError,
  EtcdLeaseInvalidError,
  EtcdPermissionDeniedError,
  GRPCFailedPreconditionError,
  GRPCInvalidArgumentError,
  GRPCOutOfRangeError,
  type IDuplexStream,
} from "etcd3";
import { causeOf, Refusal } from "../../values/refusal.ts";
import { Link } from "./link.ts";
import type { Settings } from "./settings.ts";

/** A request may be sent more than once, and a copy that was given up on may still arrive. */
export type Request<T> = (client: Etcd3, options: { deadline: number }) => Promise<T>;

const FIRST_PATIENCE_MS = 2000;
const LONGEST_PATIENCE_MS = 30_000;
const ROUND_PAUSE_MS = 100;
/** A watch on a member that has gone silent would never end. */
const WATCH_MS = 5000;

export class Connection {
  private turn = 0;
  private link: Link;
  private isClosed = false;

  constructor(private readonly settings: Settings) {
    this.link = this.dial();
  }

  /** Tries member after member, until one answers or refuses, or `signal` aborts. */
  async persist<T>(request: Request<T>, signal: AbortSignal, patience?: number): Promise<T> {
    for (let round = 0; ; round++) {
      try {
        const growing = Math.min(FIRST_PATIENCE_MS * 2 ** round, LONGEST_PATIENCE_MS);
        return await this.askAround(request, signal, patience ?? growing);
      } catch (error) {
        if (!(error instanceof Unreachable)) throw error;
      }
      await unlessAborted(delay(ROUND_PAUSE_MS), signal);
    }
  }

  /** Tries each member once. */
  async askAround<T>(request: Request<T>, signal: AbortSignal, patience = FIRST_PATIENCE_MS): Promise<T> {
    const causes = new Map<string, string>();
    for (const _ of this.settings.members) {
      signal.throwIfAborted();
      const { link } = this;
      const options = { deadline: Date.now() + patience };
      try {
        return await unlessAborted(
          link.loggedIn(options).then((client) => request(client, options)),
          signal,
        );
      } catch (error) {
        signal.throwIfAborted();
        if (isFinal(error)) throw new Refusal(`etcd refused: ${wordsOf(error)}`, { cause: error });
        causes.set(link.member, wordsOf(error));
        if (link === this.link && !this.isClosed) this.moveOn();
      }
    }
    const each = Array.from(causes, ([member, cause]) => `${member} (${cause})`);
    throw new Unreachable(`cannot reach etcd at ${each.join(", ")}`);
  }

  /** Resolves when `key` may have changed since `revision`. The caller has to look. */
  async maybeChanged(key: Buffer, revision: string, signal: AbortSignal): Promise<void> {
    try {
      const options = { deadline: Date.now() + WATCH_MS };
      const opening = this.link.loggedIn(options).then((client) => client.watchClient.watch(options));
      const stream = await unlessAborted(opening, signal);
      const create_request = { key, start_revision: String(BigInt(revision) + 1n) };
      const answer = exchange(stream, { create_request }, ({ events }) => events.length > 0);
      await unlessAborted(answer, signal).finally(() => stream.cancel());
    } catch {
      await unlessAborted(delay(ROUND_PAUSE_MS), signal);
    }
  }

  close(): void {
    this.isClosed = true;
    this.link.close();
  }

  /** A new link also sheds a stale token, and gRPC's back-off from a member that has come back. */
  private moveOn(): void {
    this.link.close();
    this.turn++;
    this.link = this.dial();
  }

  private dial(): Link {
    const { members } = this.settings;
    return new Link(members[this.turn % members.length] ?? "", this.settings);
  }
}

class Unreachable extends Refusal {}

/** Sends one message, and resolves with the first answer that is `wanted`. */
export function exchange<Message, Answer>(
  stream: IDuplexStream<Message, Answer>,
  message: Message,
  wanted: (answer: Answer) => boolean = () => true,
): Promise<Answer> {
  return new Promise((resolve, reject) => {
    stream.on("data", (answer) => wanted(answer) && resolve(answer));
    stream.on("error", reject);
    stream.on("end", () => reject(new Error("the stream has ended")));
    stream.write(message);
  });
}

function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

const FINAL = [
  EtcdAuthenticationFailedError,
  EtcdLeaseInvalidError,
  EtcdPermissionDeniedError,
  GRPCFailedPreconditionError,
  GRPCInvalidArgumentError,
  GRPCOutOfRangeError,
];

/** Whether every member would answer the same. */
function isFinal(error: unknown): boolean {
  const words = causeOf(error);
  return (
    FINAL.some((kind) => error instanceof kind) ||
    /space exceeded|user name is empty|larger than max/.test(words)
  );
}

/** The cause on one line, without what gRPC wraps around it. */
function wordsOf(error: unknown): string {
  const words = causeOf(error).replace(/\s+/g, " ");
  if (words.includes("ECONNREFUSED")) return "connection refused";
  if (words.includes("DEADLINE_EXCEEDED")) return "no answer";
  if (words.includes("user name is empty")) return "it needs a user and a password";
  const alert = /SSL routines:[^:]*:([^:]+)/.exec(words)?.[1];
  if (alert) return `TLS: ${alert}`;
  if (/Failed to connect|ECONNRESET|EPIPE|before secure TLS/.test(words))
    return "it closed the connection; check the TLS options";
  return words
    .replace(/^\d+ [A-Z_]+: |No connection established\. Last error: |Error: |etcdserver: /g, "")
    .replace(/\.? ?(Resolution note:.*|\(\d{4}-.*)?$/, "");
}
