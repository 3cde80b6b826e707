/** Keeps every controller's library the same, since charms are too large for etcd. */

import { text } from "node:stream/consumers";
import type { Upstream } from "../api/upstream.ts";
import type { Services } from "../controller/handlers/services.ts";
import { causeOf, Refusal } from "../values/refusal.ts";
import type { Groundwork } from "./parts.ts";

/** What a standby has been sent is kept this long, in case its deploy has yet to be committed. */
const GRACE_MS = 3_600_000;

export class Replicas {
  constructor(
    private readonly ground: Groundwork,
    private readonly upstream: Upstream,
    /** The addresses of the other controllers that are running. */
    private readonly others: () => Promise<string[]>,
  ) {}

  /** A library whose additions are on every running controller before they count as made. */
  library(): Services["library"] {
    const { library } = this.ground;
    return {
      upload: (work) => library.upload(work),
      add: async (...args) => this.spread(await library.add(...args)),
      addResource: async (path) => this.spread(await library.addResource(path)),
    };
  }

  /** Gets something from whichever controller has it. */
  async fetch(digest: string): Promise<void> {
    const { library } = this.ground;
    for (const address of await this.others()) {
      if (library.has(digest)) return;
      await this.upstream
        .transfer(address, "GET", `/library/${digest}`)
        .then((stream) => library.receive(digest, stream))
        .catch(() => {});
    }
  }

  /** For a standby: gets what the active controller's models use, and deletes the rest. */
  async mirror(active: string): Promise<void> {
    const { library, clock } = this.ground;
    const used: string[] = JSON.parse(await text(await this.upstream.transfer(active, "GET", "/library")));
    for (const digest of used) await this.fetch(digest);
    await library.collect(new Set([...used, ...library.keptSince(clock.now() - GRACE_MS)]));
  }

  private async spread(digest: string): Promise<string> {
    const { library, log } = this.ground;
    const others = await this.others();
    if (others.length === 0)
      log("WARNING", "library", "no other controller is running, so only this one has the new charm");
    const send = async (address: string): Promise<void> => {
      const response = await this.upstream
        .transfer(address, "PUT", `/library/${digest}`, await library.send(digest))
        .catch((error) => {
          throw new Refusal(
            `cannot copy the charm to the controller at ${address}: ${causeOf(error)}; if it has stopped, try again in a few seconds`,
          );
        });
      response.destroy();
    };
    await Promise.all(others.map(send));
    return digest;
  }
}
