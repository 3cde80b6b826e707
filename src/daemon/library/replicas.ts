/** This file copies charms and resources between the controllers' libraries, since they are too large for etcd. */

import { text } from "node:stream/consumers";
import type { Upstream } from "../../api/remote/upstream.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import type { HandlerDependencies } from "../../controller/handlers/dependencies.ts";
import type { DaemonDependencies } from "../dependencies.ts";

/** What a standby has been sent is kept this long, in case its deploy has yet to be committed. */
const KEEP_UNUSED_MS = 3_600_000;

export class LibraryReplicas {
  /** The log has said already that these digests could not be fetched. */
  private readonly reported = new Set<string>();

  constructor(
    private readonly deps: DaemonDependencies,
    private readonly upstream: Upstream,
    /** Returns the addresses of the other controllers that are running. */
    private readonly otherControllers: () => Promise<string[]>,
    private readonly closing: AbortSignal,
  ) {}

  /** Returns a library that copies each addition to every running controller before it counts as made. */
  library(): HandlerDependencies["library"] {
    const { library } = this.deps;
    return {
      upload: (work) => library.upload(work),
      resourcePath: (digest) => library.resourcePath(digest),
      add: async (...args) => this.copyToOthers(await library.add(...args)),
      addResource: async (path) => this.copyToOthers(await library.addResource(path)),
    };
  }

  /** Fetches a charm or resource from whichever controller has it. If none can give it, the log says why. */
  async fetch(digest: string): Promise<void> {
    const { library } = this.deps;
    const causes: string[] = [];
    for (const address of await this.otherControllers()) {
      if (library.has(digest)) break;
      await this.upstream
        .transfer(address, "GET", `/library/${digest}`, { signal: this.closing })
        .then((stream) => library.receive(digest, stream))
        .catch((error) => causes.push(causeOf(error)));
    }
    if (library.has(digest)) this.reported.delete(digest);
    else if (causes.length > 0 && !this.reported.has(digest) && !this.closing.aborted) {
      this.reported.add(digest);
      this.deps.log(
        "WARNING",
        "library",
        `cannot get ${digest} from another controller: ${causes.join("; ")}`,
      );
    }
  }

  /**
   * Makes a standby's library match: it fetches what the active controller's models use, and deletes the rest unless it
   * arrived recently.
   */
  async mirror(activeAddress: string): Promise<void> {
    const { library, clock } = this.deps;
    const answer = await this.upstream.transfer(activeAddress, "GET", "/library", { signal: this.closing });
    const used: string[] = JSON.parse(await text(answer));
    for (const digest of used) await this.fetch(digest);
    await library.collect(new Set([...used, ...library.keptSince(clock.now() - KEEP_UNUSED_MS)]));
  }

  private async copyToOthers(digest: string): Promise<string> {
    const { library, log } = this.deps;
    const otherControllers = await this.otherControllers();
    if (otherControllers.length === 0)
      log("WARNING", "library", "no other controller is running, so only this one has the new charm");
    const send = async (address: string): Promise<void> => {
      const response = await this.upstream
        .transfer(address, "PUT", `/library/${digest}`, {
          body: await library.send(digest),
          signal: this.closing,
        })
        .catch((error) => {
          throw new Refusal(
            `cannot copy the charm to the controller at ${causeOf(error)}; if it has stopped, try again in a few seconds`,
          );
        });
      response.destroy();
    };
    await Promise.all(otherControllers.map(send));
    return digest;
  }
}
