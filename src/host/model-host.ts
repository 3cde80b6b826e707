import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import type { HostAnswers, HostCall, HostEnd, HostLink } from "../api/agents.ts";
import type { Home } from "../api/home.ts";
import type { Logs } from "../api/log.ts";
import { DAEMON_ENTITY } from "../api/log.ts";
import type { FirewallWanted } from "../model/exposure.ts";
import type { ModelInfo } from "../model/records.ts";
import type { Surroundings } from "../unit/agent.ts";
import type { MachineCommands } from "./commands.ts";
import { Firewaller } from "./firewall/firewaller.ts";
import { LocalMachines } from "./local-machines.ts";
import { UnitAgents } from "./unit-agents.ts";

/** What a host has, whatever the model. */
export interface HostMeans extends Omit<Surroundings, "controller"> {
  readonly home: Home;
  readonly commands: Pick<MachineCommands, "run">;
  /** Ports that the firewall must leave open, such as the controller's. */
  readonly spared: number[];
}

/** This host's share of one model: its units' agents and its firewall. */
export class ModelHost implements HostEnd {
  private readonly agents: UnitAgents;
  private readonly machines: LocalMachines;
  private firewaller: Firewaller | undefined;

  constructor(
    private readonly model: Pick<ModelInfo, "name" | "uuid">,
    private readonly link: HostLink,
    private readonly means: HostMeans,
    logs: Logs,
  ) {
    this.agents = new UnitAgents({ ...means, controller: link }, logs);
    this.machines = new LocalMachines(means.home, model.uuid, logs(DAEMON_ENTITY));
    link.serve(this);
  }

  wantFirewall(wanted: FirewallWanted): void {
    // A host that has never enforced anything has nothing to undo, and need not even have nftables.
    const marker = join(this.means.home.model(this.model.name), "firewall");
    if (!wanted.enforced && !this.firewaller && !existsSync(marker)) return;
    if (!this.firewaller) void mkdir(marker, { recursive: true }).catch(() => {});
    const { clock, spared } = this.means;
    const onReport = (problem: string | undefined): void => this.link.reportFirewall(problem ?? null);
    this.firewaller ??= new Firewaller(`charmer_${this.model.uuid.slice(0, 8)}`, { clock, spared, onReport });
    this.firewaller.want(wanted);
  }

  call<Call extends HostCall>(call: Call, signal: AbortSignal): Promise<HostAnswers[Call["kind"]]> {
    return this.answer(call, signal) as Promise<HostAnswers[Call["kind"]]>;
  }

  /** Resolves when everything has stopped. Running hooks may finish, until `interrupt` is called. */
  async stop(): Promise<void> {
    await this.agents.stop();
    await this.firewaller?.stop();
  }

  interrupt(): void {
    this.agents.interrupt();
  }

  private async answer(call: HostCall, signal: AbortSignal): Promise<HostAnswers[HostCall["kind"]]> {
    switch (call.kind) {
      case "command":
        return this.means.commands.run(
          { modelUuid: this.model.uuid, machine: call.machine },
          call.command,
          signal,
        );
      case "destroy-storage":
        await this.means.deployer.destroyStorage({ model: this.model }, call.storage);
        return null;
      case "destroy-machines":
        await this.machines.destroy(call.machines);
        return null;
      case "firewall":
        return (await this.firewaller?.actual()) ?? [];
      case "clear-away":
        return this.means.deployer.clearAway(this.model, call.keepsStorage);
    }
  }
}
