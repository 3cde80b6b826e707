import { chmodSync } from "node:fs";
import type { HostLink, MachineFacts, MachineUpdate } from "../../api/controller-link.ts";
import type { Clock } from "../../base/clock.ts";
import type { Logs } from "../../base/log.ts";
import { ToolSocket } from "../../hook/shim/tool-socket.ts";
import type { Container } from "../../machine/container/container.ts";
import type { Containers } from "../../machine/containers.ts";
import { machineNameOf } from "../../machine/instance.ts";
import { serveTool } from "../../tools/serve.ts";
import { ContainerAgent } from "./agent.ts";
import { type ExecOnUnit, serveJujuExec } from "./juju-exec.ts";

export interface ContainerDependencies {
  readonly containers: Containers;
  /** Each container's tool socket is in this map while it is open, by its path. */
  readonly toolSockets: Map<string, ToolSocket>;
  readonly clock: Clock;
  readonly execOnUnit: ExecOnUnit;
}

/** Keeps one agent running for each of a model's containers. */
export class ContainerAgents {
  private readonly agents = new Map<
    string,
    { readonly agent: ContainerAgent; readonly container: Container }
  >();
  private stopping = false;

  constructor(
    private readonly link: Pick<HostLink, "reportContainer">,
    private readonly deps: ContainerDependencies,
    private readonly logs: Logs,
  ) {}

  receive({ machine, revision, facts }: MachineUpdate): void {
    const { agent } = this.agents.get(machine) ?? {};
    if (!facts) agent?.stop();
    else if (agent) agent.receive(facts, revision);
    else if (!this.stopping) this.start(facts, revision);
  }

  /** Resolves when every agent has stopped. The containers go on running, but nothing can be run in them any more. */
  stop(): Promise<void> {
    this.stopping = true;
    return this.dismiss();
  }

  /** Stops the present agents. Later updates start new ones. */
  async dismiss(): Promise<void> {
    const agents = [...this.agents.values()].map(({ agent }) => agent);
    for (const agent of agents) agent.stop();
    await Promise.all(agents.map((agent) => agent.finished));
  }

  /** Ends whatever the daemon is running in the containers, even in one that is frozen. */
  disconnect(): void {
    for (const { container } of this.agents.values()) container.relay.disconnect();
  }

  private start(facts: MachineFacts, revision: number): void {
    const { containers, clock } = this.deps;
    const { id } = facts.machine;
    const container = containers.instanceOf(machineNameOf(facts), facts.machine.container);
    const agent: ContainerAgent = new ContainerAgent(container, facts, revision, {
      clock,
      log: this.logs(`machine-${id}`),
      sharedFiles: () => containers.sharedFiles(),
      listen: () => this.listen(container, () => agent.facts),
      report: (activity) => this.link.reportContainer(id, activity),
    });
    this.agents.set(id, { agent, container });
    void agent.finished.then(() => {
      this.agents.delete(id);
      containers.forget(container);
    });
  }

  /** A container has a tool socket of its own, which knows only the hooks that run in that container. */
  private async listen(container: Container, facts: () => MachineFacts): Promise<() => void> {
    const { toolSockets, execOnUnit } = this.deps;
    await container.listen();
    const path = container.toolSocket;
    const socket = await ToolSocket.listen(path, (request) =>
      request.tool === "juju-exec" ? serveJujuExec(request, facts(), execOnUnit) : serveTool(request),
    );
    chmodSync(path, 0o666);
    toolSockets.set(path, socket);
    return () => {
      toolSockets.delete(path);
      socket.close();
      container.relay.close();
    };
  }
}
