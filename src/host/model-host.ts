import type {
  HostAnswers,
  HostCall,
  HostHandler,
  HostLink,
  MachineTarget,
  MachineUpdate,
} from "../api/controller-link.ts";
import { causeOf } from "../base/errors.ts";
import type { Home } from "../base/home.ts";
import type { Logs } from "../base/log.ts";
import { DAEMON_ENTITY } from "../base/log.ts";
import { unitTag } from "../base/names.ts";
import type { LongWaits } from "../hook/lock/long-waits.ts";
import { constraintWarningsFor } from "../machine/container/provisioning.ts";
import type { Instance } from "../machine/instance.ts";
import type { ModelInfo } from "../model/core/records.ts";
import type { FirewallWanted } from "../model/network/exposure.ts";
import type { AgentDependencies } from "../unit/dependencies.ts";
import type { FileBarrier } from "../unit/files/file-barrier.ts";
import type { ContainerDependencies } from "./containers/agents.ts";
import { ContainerAgents } from "./containers/agents.ts";
import { SnapshotCopies } from "./containers/snapshots.ts";
import type { HostFirewall } from "./firewall/host-firewall.ts";
import type { MachineCommands } from "./machine-commands.ts";
import { Sessions } from "./sessions.ts";
import { UnitAgents } from "./unit-agents.ts";

/** All the models on a host share these dependencies. */
export interface HostDependencies extends Omit<AgentDependencies, "controller">, ContainerDependencies {
  readonly home: Home;
  readonly barrier: Pick<FileBarrier, "pass">;
  readonly longWaits: Pick<LongWaits, "listen">;
  readonly commands: Pick<MachineCommands, "run">;
  readonly firewall: HostFirewall;
  /** The firewall must leave these ports open. The controller's port is one of them. */
  readonly alwaysOpenPorts: number[];
}

/** What has not ended this long after an interruption is in a container that is frozen. */
const FROZEN_MS = 5000;

/** Runs this host's share of one model, which is the agents of its units and containers, and its firewall. */
export class ModelHost implements HostHandler {
  private readonly agents: UnitAgents;
  private readonly containerAgents: ContainerAgents;
  private readonly snapshots: SnapshotCopies;
  private readonly sessions = new Sessions();
  private readonly stopListening: () => void;

  private readonly reportFirewall = (cause: string | null): void => this.link.reportFirewall(cause);

  constructor(
    private readonly model: Pick<ModelInfo, "name" | "uuid">,
    private readonly link: HostLink,
    private readonly deps: HostDependencies,
    private readonly logs: Logs,
  ) {
    this.agents = new UnitAgents({ ...deps, controller: link }, logs);
    this.containerAgents = new ContainerAgents(link, deps, logs);
    const dismissAgents = async (): Promise<void> => {
      await Promise.all([this.agents.dismiss(), this.containerAgents.dismiss()]);
    };
    this.snapshots = new SnapshotCopies(model, { ...deps, dismissAgents });
    this.stopListening = deps.longWaits.listen((holder, waiter) => {
      if (waiter.model !== model.name) return;
      const where = holder.model === model.name && holder.pid === waiter.pid ? "" : " in another model";
      const held = `the hook lock is held by ${holder.unit}${where} for ${holder.hook}`;
      logs(unitTag(waiter.unit))(
        "INFO",
        "lock",
        `still waiting to run ${waiter.hook}: ${held}; see: charmer lock`,
      );
    });
    link.serve(this);
  }

  wantContainer(update: MachineUpdate): void {
    this.containerAgents.receive(update);
  }

  wantFirewall(wanted: FirewallWanted): void {
    this.deps.firewall.want(this.model, wanted, this.reportFirewall);
  }

  call<Call extends HostCall>(call: Call, signal: AbortSignal): Promise<HostAnswers[Call["kind"]]> {
    return this.answer(call, signal) as Promise<HostAnswers[Call["kind"]]>;
  }

  /** Resolves when everything has stopped. Running hooks may finish, until `interrupt` is called. */
  async stop(): Promise<void> {
    this.stopListening();
    await this.agents.stop();
    await this.snapshots.idle();
    await this.containerAgents.stop();
    await this.deps.firewall.tried();
  }

  interrupt(): void {
    this.agents.interrupt();
    setTimeout(() => this.containerAgents.disconnect(), FROZEN_MS).unref();
  }

  private instanceOf({ machine: id, container }: MachineTarget): Instance {
    return this.deps.provider.instanceOf({ modelUuid: this.model.uuid, id, container });
  }

  private async destroyMachine(id: string): Promise<void> {
    const [instance, log] = [this.instanceOf({ machine: id }), this.logs(DAEMON_ENTITY)];
    await instance.destroy(log);
    await this.deps.deployer.destroyRemadeStorage(instance.name).catch((error) => {
      log("WARNING", "machines", `storage that machine ${id} remade was not deleted: ${causeOf(error)}`);
    });
  }

  private async answer(call: HostCall, signal: AbortSignal): Promise<HostAnswers[HostCall["kind"]]> {
    switch (call.kind) {
      case "command":
        return this.deps.commands.run(this.instanceOf(call), call.command, signal);
      case "session":
        return this.sessions.serve(call.session, this.instanceOf(call), call.login, signal);
      case "session-output":
        return this.sessions.read(call.session, signal);
      case "session-input":
        return this.sessions.write(call.session, call.input);
      case "check-constraints":
        return constraintWarningsFor(this.deps.containers.sites[call.engine].engine, call.constraints);
      case "destroy-storage":
        await this.deps.deployer.destroyStorage({ model: this.model }, call.storage);
        return null;
      case "destroy-machines":
        await Promise.all(call.machines.map((id) => this.destroyMachine(id)));
        return null;
      case "firewall":
        return this.deps.firewall.actual(this.model.uuid);
      case "clear-away":
        await this.deps.firewall.tried();
        return this.deps.deployer.deleteModelFiles(this.model, call.keepsStorage);
      case "save-snapshot":
      case "check-snapshot":
      case "roll-back":
      case "delete-snapshot":
        return this.snapshots.answer(call, signal);
    }
  }
}
