import type { Upstream } from "../../api/remote/upstream.ts";
import type { EventOf } from "../../api/requests/table.ts";
import { type BackOff, backOffMs } from "../../base/back-off.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { pause, unlessAborted } from "../../base/signals.ts";
import type { Groundwork } from "../dependencies.ts";
import { Outpost } from "./remote-model-host.ts";

const RETRY: BackOff = { firstMs: 100, longestMs: 5000 };

/** Keeps an outpost for each model. On every controller but the founder, the active one turns them away. */
export class LocalMachines {
  private readonly outposts = new Map<string, Outpost>();
  private readonly stopping = new AbortController();

  constructor(
    private readonly ground: Groundwork,
    private readonly upstream: Upstream,
  ) {
    void this.follow();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all([...this.outposts.values()].map((outpost) => outpost.stop()));
  }

  interrupt(): void {
    for (const outpost of this.outposts.values()) outpost.interrupt();
  }

  private async follow(): Promise<void> {
    const { signal } = this.stopping;
    for (let refusals = 0; !signal.aborted; ) {
      try {
        const { client } = await this.upstream.connect(signal);
        const watching = client.call("watchModels", {}, (models) => {
          refusals = 0;
          this.match(models);
        });
        await unlessAborted(watching, signal).finally(() => client.close());
      } catch (error) {
        // Any other error is the loss of the connection, which the outposts report.
        if (error instanceof Refusal && refusals++ === 0)
          this.ground.log(
            "ERROR",
            "cluster",
            `cannot list the models, and will keep trying: ${causeOf(error)}`,
          );
      }
      await pause(backOffMs(RETRY, refusals), signal);
    }
  }

  private match(models: EventOf<"watchModels">): void {
    for (const [uuid, outpost] of this.outposts) {
      if (models.some((model) => model.uuid === uuid)) continue;
      this.outposts.delete(uuid);
      void outpost.stop();
    }
    for (const model of this.stopping.signal.aborted ? [] : models) {
      if (this.outposts.has(model.uuid)) continue;
      const outpost = new Outpost(this.ground, this.upstream, model);
      this.outposts.set(model.uuid, outpost);
      void outpost.link.ended.then((cause) => {
        if (cause) this.ground.log("INFO", "cluster", `this host runs no units of ${model.name}: ${cause}`);
      });
    }
  }
}
