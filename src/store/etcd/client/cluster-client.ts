/**
 * Sends requests to whichever member of etcd answers.
 *
 * Only etcd3's plain calls are used. Its elections can choose two leaders,
 * and its retries would hide that a request was sent twice.
 */

import type { Etcd3, IDuplexStream } from "etcd3";
import { type BackOff, backOffMs } from "../../../base/back-off.ts";
import type { Refusal } from "../../../base/errors.ts";
import { pause, unlessAborted } from "../../../base/signals.ts";
import { refusalFor, unanswered } from "./failures.ts";
import { MemberClient } from "./member-client.ts";
import type { CheckedOptions } from "./options.ts";

/** A request may be sent more than once, and a copy that was given up on may still arrive. */
export type EtcdRequest<T> = (client: Etcd3, options: { deadline: number }) => Promise<T>;

/** This is how long a member has to answer, in each round of tries. */
const REQUEST_TIMEOUT: BackOff = { firstMs: 2000, longestMs: 30_000 };
const ROUND_PAUSE_MS = 100;
/** A watch is ended after this long, because one on a member that has gone silent would never end. */
const WATCH_MS = 5000;

export class ClusterClient {
  /** This says why no member answered the last round of tries, until one answers again. */
  outage: Refusal | undefined;
  private turn = 0;
  private memberClient: MemberClient;
  private isClosed = false;

  constructor(private readonly checkedOptions: CheckedOptions) {
    this.memberClient = this.newMemberClient();
  }

  /** Tries member after member, until one answers or refuses, or `signal` aborts. */
  async sendUntilAnswered<T>(request: EtcdRequest<T>, signal: AbortSignal, timeoutMs?: number): Promise<T> {
    for (let round = 0; ; round++) {
      const outcome = await this.tryEachMember(
        request,
        signal,
        timeoutMs ?? backOffMs(REQUEST_TIMEOUT, round),
      );
      if ("answer" in outcome) return outcome.answer;
      await pause(ROUND_PAUSE_MS, signal);
    }
  }

  /** Tries each member once. */
  async sendOneRound<T>(request: EtcdRequest<T>, signal: AbortSignal): Promise<T> {
    const outcome = await this.tryEachMember(request, signal, REQUEST_TIMEOUT.firstMs);
    if ("answer" in outcome) return outcome.answer;
    throw outcome.outage;
  }

  /** Resolves when `key` may have changed since `revision`. The caller has to look. */
  async maybeChanged(key: Buffer, revision: string, signal: AbortSignal): Promise<void> {
    try {
      const options = { deadline: Date.now() + WATCH_MS };
      const opening = this.memberClient.loggedIn(options).then((client) => client.watchClient.watch(options));
      const stream = await unlessAborted(opening, signal);
      const create_request = { key, start_revision: String(BigInt(revision) + 1n) };
      const answer = firstAnswer(stream, { create_request }, ({ events }) => events.length > 0);
      await unlessAborted(answer, signal).finally(() => stream.cancel());
    } catch {
      await pause(ROUND_PAUSE_MS, signal);
      signal.throwIfAborted();
    }
  }

  close(): void {
    this.isClosed = true;
    this.memberClient.close();
  }

  private async tryEachMember<T>(
    request: EtcdRequest<T>,
    signal: AbortSignal,
    timeoutMs: number,
  ): Promise<{ answer: T } | { outage: Refusal }> {
    const errors = new Map<string, unknown>();
    for (const _ of this.checkedOptions.members) {
      signal.throwIfAborted();
      const { memberClient } = this;
      // gRPC takes a time of day, but turns it into a timer at once.
      const options = (): { deadline: number } => ({ deadline: Date.now() + timeoutMs });
      try {
        const asking = memberClient.loggedIn(options()).then((client) => request(client, options()));
        const answer = await unlessAborted(asking, signal);
        this.outage = undefined;
        return { answer };
      } catch (error) {
        signal.throwIfAborted();
        const refusal = refusalFor(error);
        if (refusal) throw refusal;
        errors.set(memberClient.member, error);
        if (memberClient === this.memberClient && !this.isClosed) this.useNextMember();
      }
    }
    this.outage = unanswered(errors);
    return { outage: this.outage };
  }

  /** A new client also sheds a stale token, and gRPC's back-off from a member that has come back. */
  private useNextMember(): void {
    this.memberClient.close();
    this.turn++;
    this.memberClient = this.newMemberClient();
  }

  private newMemberClient(): MemberClient {
    const { members } = this.checkedOptions;
    return new MemberClient(members[this.turn % members.length] ?? "", this.checkedOptions);
  }
}

/** Sends one message, and resolves with the first answer that is `wanted`. */
export function firstAnswer<Message, Answer>(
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
