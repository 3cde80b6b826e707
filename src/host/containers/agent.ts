import { isDeepStrictEqual } from "node:util";
import type { ContainerActivity, MachineFacts } from "../../api/controller-link.ts";
import { type BackOff, backOffMs } from "../../base/back-off.ts";
import type { Clock } from "../../base/clock.ts";
import { causeOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import type { Container } from "../../machine/container/container.ts";
import { PortForwards } from "../../machine/container/port-forwards.ts";
import type { Started, StartRequest } from "../../machine/container/provisioning.ts";
import {
  ContainerDeleted,
  constraintWarningsFor,
  startContainer,
} from "../../machine/container/provisioning.ts";
import { APPLY_SETTINGS, settingsArguments } from "../../machine/container/settings.ts";
import { RelayLost } from "../../machine/relay/listener.ts";
import { AbortableWaits } from "../../unit/abortable-waits.ts";
import type { ContainerOperation, ContainerView, Fault } from "./choice.ts";
import { nextForContainer } from "./choice.ts";

export interface ContainerAgentDependencies extends Pick<StartRequest, "sharedFiles"> {
  readonly clock: Clock;
  readonly log: Log;
  /** Opens the container's sockets, and gives the function that closes them. */
  listen(): Promise<() => void>;
  report(activity: ContainerActivity): void;
}

const LOOK_AGAIN: BackOff = { firstMs: 1000, longestMs: 60_000 };
/** A relay that is silent for less than this may only be restarting, and a container that is stopped only rebooting. */
const PATIENCE_MS = 500;
/** A container whose relay is still silent after this many looks is not coming back by itself. */
const MAX_LOOKS = 240;

/** An agent keeps one container as its machine's record says: it makes, starts, configures and at last destroys it. */
export class ContainerAgent {
  /** This promise resolves when the container is destroyed, or the agent has stopped. */
  readonly finished: Promise<void>;
  private readonly waits: AbortableWaits;
  private isStopping = false;
  private started: Started | undefined;
  private fault: Fault | undefined;
  private faults = 0;
  private applied: { readonly settings?: string[]; readonly ports?: MachineFacts["ports"] } = {};
  private warnings: Partial<Record<"constraints" | "settings" | "ports", string[]>> = {};
  private forwards: PortForwards | undefined;
  private closeSockets: (() => void) | undefined;
  /** This is the count of retries at which this agent has made the container, if it has. */
  private madeAt: number | undefined;

  constructor(
    private readonly container: Container,
    public facts: MachineFacts,
    private revision: number,
    private readonly deps: ContainerAgentDependencies,
  ) {
    this.waits = new AbortableWaits(deps.clock);
    this.finished = this.loop().finally(container.watch(() => this.waits.recheck()));
  }

  receive(facts: MachineFacts, revision: number): void {
    [this.facts, this.revision] = [facts, revision];
    this.waits.recheck();
  }

  /** Stops the agent, and leaves the container running. */
  stop(): void {
    this.isStopping = true;
    this.waits.recheck();
  }

  private choose(): ContainerOperation | undefined {
    const { facts, fault, container, applied } = this;
    const view: ContainerView = {
      facts,
      fault,
      relayBoot: container.relay.boot,
      readyBoot: this.started?.boot,
      wantsReboot: container.wantsReboot,
      isFrozen: container.isFrozen,
      isConfigured: isDeepStrictEqual(applied, {
        settings: settingsArguments(facts.model),
        ports: facts.ports,
      }),
    };
    return nextForContainer(view);
  }

  private async loop(): Promise<void> {
    while (!this.isStopping) {
      const operation = this.choose();
      try {
        await (operation ? this[operation]() : this.waitForWork());
      } catch (error) {
        this.recordFailure(operation, error);
      }
    }
    this.forwards?.close();
    this.closeSockets?.();
  }

  private async waitForWork(): Promise<void> {
    const { revision, fault, started } = this;
    const message = Object.values(this.warnings).flat().join("; ");
    if (fault) this.deps.report({ state: "down", revision, cause: fault.cause, message: fault.message });
    else if (started)
      this.deps.report({
        state: "started",
        revision,
        address: started.address,
        provisioned: started.provisioned,
        message,
      });
    const shouldWake = (): boolean =>
      this.isStopping || this.revision !== revision || this.choose() !== undefined;
    const staleMs = fault && !fault.isStale ? backOffMs(LOOK_AGAIN, this.faults++) : undefined;
    await this.waits.until(shouldWake, staleMs);
    if (fault && !shouldWake()) this.fault = { ...fault, isStale: true };
  }

  private async start(): Promise<void> {
    const { container, facts, deps } = this;
    const { provisioned, retries, constraints } = facts.machine.container;
    [this.fault, this.started, this.applied] = [undefined, undefined, {}];
    container.declare({ kind: "starting" });
    this.showWork("");
    this.closeSockets ??= await deps.listen();

    const isNeedless = {
      when: () => this.isStopping || this.facts.machine.dying === true,
      reason: () => new Error(),
    };
    const started = await this.waits.during([isNeedless], (signal) =>
      startContainer(container, {
        facts,
        signal,
        // The model learns of a new container a moment after it has started.
        exists: provisioned !== null || this.madeAt === retries,
        sharedFiles: deps.sharedFiles,
        onProgress: (message) => this.showWork(message),
      }),
    );
    this.madeAt = retries;
    if (container.site.engine.isRootless)
      this.forwards ??= new PortForwards(started.provisioned.publicAddress, (protocol, port, onOutput) =>
        container.connect(protocol, this.started?.address ?? started.address, port, onOutput),
      );
    this.warn("constraints", await constraintWarningsFor(container.site.engine, constraints));
    await this.configure();
    [this.started, this.faults] = [started, 0];
    container.declare({ kind: "up", boot: started.boot });
    deps.log("INFO", "machines", `${started.provisioned.name} is up at ${started.address}`);
  }

  /** A setting that cannot be applied is a warning, since the machine is still of use. */
  private async configure(): Promise<void> {
    const { model, ports } = this.facts;
    const settings = settingsArguments(model);
    if (!isDeepStrictEqual(settings, this.applied.settings)) {
      const cause = await this.container.runScript(APPLY_SETTINGS, settings).then(
        () => undefined,
        (error) => (error instanceof RelayLost ? Promise.reject(error) : causeOf(error)),
      );
      this.warn("settings", cause ? [`the model's settings were not all applied: ${cause}`] : []);
    }
    this.warn("ports", (await this.forwards?.set(ports)) ?? []);
    this.applied = { settings, ports };
  }

  private async reboot(): Promise<void> {
    const { container } = this;
    this.showWork("rebooting");
    this.started = undefined;
    container.declare({ kind: "starting" });
    container.wantsReboot = false;
    await container.site.engine.stop(container.engineName);
    container.relay.disconnect();
  }

  /** Finds out why the relay is silent. It returns when the relay is back, or when the reason is known. */
  private async examine(): Promise<void> {
    const { container } = this;
    const isOver = (): boolean => this.isStopping || this.choose() !== "examine";
    if (!this.fault) this.showWork("its container does not answer");
    for (let looks = 0, stoppedLooks = 0; looks < MAX_LOOKS; looks++) {
      await this.waits.until(isOver, PATIENCE_MS);
      const state = isOver() ? undefined : await container.site.engine.stateOf(container.engineName);
      if (isOver()) return;
      if (state === "missing") throw new ContainerDeleted();
      if (state === "rebooting") return this.start();
      stoppedLooks = state === "running" ? 0 : stoppedLooks + 1;
      if (stoppedLooks >= 3 || (stoppedLooks > 0 && this.fault))
        return this.goDown("stopped", `its container is ${state}; to start it, run: ${this.retryCommand()}`);
    }
    this.goDown("failed", "its container runs, but its service charmer-relay does not");
  }

  private async destroy(): Promise<void> {
    if (!this.fault?.dying) this.showWork("removing its container");
    this.forwards?.close();
    this.container.declare({ kind: "down" });
    this.closeSockets?.();
    this.closeSockets = undefined;
    await this.container.destroy();
    this.isStopping = true;
    this.deps.report({ state: "destroyed" });
  }

  private recordFailure(operation: ContainerOperation | undefined, error: unknown): void {
    const { id, dying } = this.facts.machine;
    if (this.isStopping || (dying && operation !== "destroy")) return;
    if (operation === "configure" && error instanceof RelayLost) return;
    if (error instanceof ContainerDeleted) {
      const hint = `to make a new one and install its units again, run: ${this.retryCommand()}`;
      this.goDown("deleted", `its container has been deleted; ${hint}`);
    } else if (dying) {
      const hint = `to leave it as it is, run: charmer remove-machine ${id} --force`;
      this.goDown("failed", `its container cannot be removed: ${causeOf(error)}; ${hint}`);
    } else {
      this.goDown("failed", `${causeOf(error)}; once that is mended, run: ${this.retryCommand()}`);
    }
  }

  private goDown(cause: Fault["cause"], message: string): void {
    const { container, dying = false } = this.facts.machine;
    const { relay } = this.container;
    if (message !== this.fault?.message) this.deps.log("ERROR", "machines", message);
    if (cause !== "failed") relay.disconnect();
    this.started = undefined;
    this.fault = { cause, message, dying, retries: container.retries, relayBoot: relay.boot, isStale: false };
    this.container.declare({ kind: "down" });
  }

  private warn(topic: keyof ContainerAgent["warnings"], warnings: string[]): void {
    for (const warning of warnings)
      if (!this.warnings[topic]?.includes(warning)) this.deps.log("WARNING", "machines", warning);
    this.warnings[topic] = warnings;
  }

  private showWork(message: string): void {
    this.deps.report({ state: "working", message });
  }

  private retryCommand(): string {
    return `charmer retry-provisioning ${this.facts.machine.id}`;
  }
}
