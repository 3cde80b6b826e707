import type { Upstream } from "../../api/remote/upstream.ts";
import { withFetching } from "../../host/fetching-deployer.ts";
import { ModelHost } from "../../host/model-host.ts";
import { RemoteLink } from "../../host/remote-link.ts";
import type { ModelInfo } from "../../model/core/records.ts";
import type { DaemonDependencies } from "../dependencies.ts";

/** Runs this host's share of one model whose controller is reached over the network. */
export class RemoteModelHost {
  readonly link: RemoteLink;
  private readonly host: ModelHost;

  constructor(
    { home, address, log, library, hostDeps }: DaemonDependencies,
    upstream: Upstream,
    model: Pick<ModelInfo, "name" | "uuid">,
  ) {
    const link = new RemoteLink({ upstream, model: model.name, address, home: home.root, log });
    const fetch = async (digest: string): Promise<void> => {
      const controller = await link.retryUntilAttached(async (connection) => connection.address);
      const stream = await upstream.transfer(controller, "GET", `/library/${digest}`, {
        signal: link.closed,
      });
      await library.receive(digest, stream);
    };
    this.link = link;
    this.host = new ModelHost(
      model,
      link,
      { ...hostDeps, deployer: withFetching(hostDeps.deployer, library, fetch) },
      (entity) => link.logFor(entity),
    );
  }

  /**
   * Stops the agents, and then closes the link. A running hook may finish and be committed, until `interrupt` is
   * called.
   */
  async stop(): Promise<void> {
    await this.host.stop();
    this.link.close();
    await this.link.ended;
  }

  /**
   * Ends the running hooks. The link stays open for a moment, so that their outcome is recorded if the controller can
   * be reached.
   */
  interrupt(): void {
    this.host.interrupt();
    setTimeout(() => this.link.close(), 3000).unref();
  }
}
