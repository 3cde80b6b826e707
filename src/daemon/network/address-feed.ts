/**
 * Keeps hosts and operators' homes told of where the controllers are. They must know of a standby before the active
 * controller dies, because nobody can tell them afterwards.
 *
 * The feed is the answer to `GET /controllers`, which never ends. Each of its lines lists the addresses.
 */

import type { ServerResponse } from "node:http";
import { addressesIn } from "../../api/remote/tickets.ts";
import type { Upstream } from "../../api/remote/upstream.ts";
import { type BackOff, backOffMs } from "../../base/back-off.ts";
import { Refusal } from "../../base/errors.ts";
import { pause } from "../../base/signals.ts";

/** The list is sent this often even if it has not changed, which shows that the connection is alive. */
const REPEAT_MS = 5000;
const SILENCE_MS = 3 * REPEAT_MS;
const RETRY: BackOff = { firstMs: 100, longestMs: 5000 };

/** This is the active controller's end of the feed. */
export class AddressFeed {
  private readonly followers = new Set<ServerResponse>();
  private addresses: readonly string[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly readAddresses: () => Promise<readonly string[]>) {}

  /** Reads the addresses, and sends them out if they have changed. If they cannot be read, the last ones stand. */
  async refresh(): Promise<readonly string[]> {
    const current = await this.readAddresses().catch(() => this.addresses);
    const hasChanged = current.join() !== this.addresses.join();
    this.addresses = current;
    if (hasChanged) this.sendTo(this.followers);
    return current;
  }

  add(follower: ServerResponse): void {
    if (follower.destroyed) return;
    this.followers.add(follower);
    this.sendTo([follower]);
    this.timer ??= setInterval(() => void this.refresh().then(() => this.sendTo(this.followers)), REPEAT_MS);
    follower.once("close", () => {
      this.followers.delete(follower);
      if (this.followers.size > 0) return;
      clearInterval(this.timer);
      this.timer = undefined;
    });
  }

  disconnectAll(): void {
    for (const follower of this.followers) follower.destroy();
  }

  private sendTo(followers: Iterable<ServerResponse>): void {
    for (const follower of followers) follower.write(`${this.addresses.join(" ")}\n`);
  }
}

/**
 * Passes the addresses from whichever controller is active to `onAddresses`, until `signal` aborts or the credential is
 * refused.
 */
export async function followAddresses(
  upstream: Upstream,
  onAddresses: (addresses: string[]) => void,
  signal: AbortSignal,
): Promise<void> {
  for (let failures = 0; !signal.aborted; failures++) {
    try {
      const { client, address } = await upstream.connect(signal);
      client.close();
      const feed = await upstream.transfer(address, "GET", "/controllers", { signal, stallMs: SILENCE_MS });
      let unfinished = "";
      for await (const text of feed.setEncoding("utf8")) {
        const lines = `${unfinished}${text}`.split("\n");
        unfinished = lines.pop() ?? "";
        for (const line of lines) onAddresses(addressesIn(line));
        failures = 0;
      }
    } catch (error) {
      // The host's link and the user's commands meet the same failures, and report them.
      if (error instanceof Refusal) return;
    }
    await pause(backOffMs(RETRY, failures), signal);
  }
}
