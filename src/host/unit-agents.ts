import type { ViewUpdate } from "../api/controller-link.ts";
import type { Logs } from "../base/log.ts";
import { unitTag } from "../base/names.ts";
import { UnitAgent } from "../unit/agent.ts";
import type { AgentDependencies } from "../unit/dependencies.ts";

/** Keeps one agent running for each of this host's units. */
export class UnitAgents {
  private readonly agents = new Map<string, UnitAgent>();
  private stopping = false;

  constructor(
    private readonly deps: AgentDependencies,
    private readonly logs: Logs,
  ) {
    deps.controller.watch((update) => this.receive(update));
  }

  /** Resolves when every agent has stopped. Running hooks may finish, until `interrupt` is called. */
  async stop(): Promise<void> {
    this.stopping = true;
    const agents = [...this.agents.values()];
    for (const agent of agents) agent.stop();
    await Promise.all(agents.map((agent) => agent.finished));
  }

  interrupt(): void {
    for (const agent of this.agents.values()) agent.interrupt();
  }

  /** Ends the present agents and their hooks. Later updates start new ones. */
  async dismiss(): Promise<void> {
    this.interrupt();
    await Promise.all([...this.agents.values()].map((agent) => agent.finished));
  }

  private receive(update: ViewUpdate): void {
    const { unit, facts } = update;
    const agent = this.agents.get(unit);
    if (agent) {
      agent.receive(update);
    } else if (facts && !this.stopping) {
      const started = new UnitAgent({ ...update, facts }, this.deps, this.logs(unitTag(unit)));
      this.agents.set(unit, started);
      void started.finished.then(() => this.agents.delete(unit));
    }
  }
}
