/**
 * Where several controllers share etcd, the local machines are on the host of the first, which is called the founder.
 * This file runs their units, whichever controller is active.
 */

import type { Upstream } from "../../api/remote/upstream.ts";
import type { EventOf } from "../../api/requests/table.ts";
import { type BackOff, backOffMs } from "../../base/back-off.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { pause, unlessAborted } from "../../base/signals.ts";
import type { DaemonDependencies } from "../dependencies.ts";
import { RemoteModelHost } from "./remote-model-host.ts";

const RETRY: BackOff = { firstMs: 100, longestMs: 5000 };

/**
 * Keeps a `RemoteModelHost` for each model. On every controller but the founder, the active controller refuses to let
 * them attach.
 */
export class FounderHosts {
  private readonly hosts = new Map<string, RemoteModelHost>();
  private readonly stopping = new AbortController();

  constructor(
    private readonly deps: DaemonDependencies,
    private readonly upstream: Upstream,
  ) {
    void this.followModels();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all([...this.hosts.values()].map((remoteHost) => remoteHost.stop()));
  }

  interrupt(): void {
    for (const remoteHost of this.hosts.values()) remoteHost.interrupt();
  }

  private async followModels(): Promise<void> {
    const { signal } = this.stopping;
    for (let refusals = 0; !signal.aborted; ) {
      try {
        const { client } = await this.upstream.connect(signal);
        const watching = client.call("watchModels", {}, (models) => {
          refusals = 0;
          this.reconcile(models);
        });
        await unlessAborted(watching, signal).finally(() => client.close());
      } catch (error) {
        // An error that is not a refusal is the loss of the connection, which each model's link reports.
        if (error instanceof Refusal && refusals++ === 0)
          this.deps.log(
            "ERROR",
            "cluster",
            `cannot list the models, and will keep trying: ${causeOf(error)}`,
          );
      }
      await pause(backOffMs(RETRY, refusals), signal);
    }
  }

  private reconcile(models: EventOf<"watchModels">): void {
    for (const [uuid, remoteHost] of this.hosts) {
      if (models.some((model) => model.uuid === uuid)) continue;
      this.hosts.delete(uuid);
      void remoteHost.stop();
    }
    for (const model of this.stopping.signal.aborted ? [] : models) {
      if (this.hosts.has(model.uuid)) continue;
      const remoteHost = new RemoteModelHost(this.deps, this.upstream, model);
      this.hosts.set(model.uuid, remoteHost);
      void remoteHost.link.ended.then((cause) => {
        if (cause) this.deps.log("INFO", "cluster", `this host runs no units of ${model.name}: ${cause}`);
      });
    }
  }
}
