/** This file tracks which hosts of a model are attached, and sends each its updates, calls and firewall rules. */

import { isDeepStrictEqual } from "node:util";
import type {
  HostAnswers,
  HostCall,
  HostHandler,
  MachineUpdate,
  ViewUpdate,
} from "../api/controller-link.ts";
import type { Clock } from "../base/clock.ts";
import { Refusal } from "../base/errors.ts";
import type { Change, Model } from "../model/core/model.ts";
import type { FirewallWanted } from "../model/network/exposure.ts";
import { firewallWanted, isEnforced, notEnforced } from "../model/network/exposure.ts";
import { HOST_MACHINE, hostOf, hostsOf, isLost } from "../model/topology/hosts.ts";
import { LEADERSHIP_MS } from "../model/topology/remote-hosts.ts";

interface Attachment {
  listener?: (updates: readonly ViewUpdate[]) => void;
  handler?: HostHandler;
  firewall?: FirewallWanted;
  firewallCause: string | null;
}

export class AttachedHosts {
  private readonly attached = new Map<string, Attachment>();
  /** This remembers each unit's host, since a unit that has gone can no longer be looked up in the model. */
  private readonly hostByUnit = new Map<string, string>();
  private readonly countdowns = new Map<string, () => void>();
  private isClosed = false;

  constructor(
    private readonly model: Model,
    private readonly clock: Clock,
    private readonly onSilent: (host: string) => void,
  ) {}

  /**
   * Starts a countdown for each host that is neither attached nor lost. It lasts as long as the host's leaders were
   * promised that they would lead.
   */
  expectAll(): void {
    for (const host of hostsOf(this.model)) if (!isLost(this.model, host)) this.expect(host);
  }

  /** Attaches a host, in place of any earlier attachment of it. */
  attach(host: string): Attachment {
    const attachment = { firewallCause: null };
    this.attached.set(host, attachment);
    this.countdowns.get(host)?.();
    return attachment;
  }

  detach(host: string, attachment: Attachment): void {
    if (this.attached.get(host) !== attachment) return;
    this.attached.delete(host);
    this.expect(host);
  }

  expect(host: string): void {
    if (this.isClosed || this.attached.has(host)) return;
    this.countdowns.get(host)?.();
    this.countdowns.set(
      host,
      this.clock.after(LEADERSHIP_MS, () => this.onSilent(host)),
    );
  }

  isAttached(host: string): boolean {
    return this.attached.has(host);
  }

  /** Tells whether the host is attached and has begun to take calls. */
  canCall(host: string): boolean {
    return this.attached.get(host)?.handler !== undefined;
  }

  firewallProblem(host: string): string | null {
    return this.attached.get(host)?.firewallCause ?? null;
  }

  call<Call extends HostCall>(
    host: string,
    call: Call,
    signal: AbortSignal,
  ): Promise<HostAnswers[Call["kind"]]> {
    return (
      this.attached.get(host)?.handler?.call(call, signal) ??
      Promise.reject(new Refusal(`the host of machine ${host} is out of reach`))
    );
  }

  wantContainer(update: MachineUpdate): void {
    this.attached.get(HOST_MACHINE)?.handler?.wantContainer(update);
  }

  deliver(updates: readonly ViewUpdate[]): void {
    const byHost = new Map<string, ViewUpdate[]>();
    for (const update of updates) {
      if (update.facts) this.hostByUnit.set(update.unit, hostOf(this.model, update.facts.unit.machine));
      const host = this.hostByUnit.get(update.unit) ?? "";
      if (update.facts === null) this.hostByUnit.delete(update.unit);
      if (!byHost.get(host)?.push(update)) byHost.set(host, [update]);
    }
    for (const [host, own] of byHost) this.attached.get(host)?.listener?.(own);
  }

  /** Sends each host the firewall that it should have, if that differs from the one that it was last sent. */
  refreshFirewalls(): void {
    const enforced = isEnforced(this.model);
    for (const [host, attachment] of this.attached) {
      const wanted =
        enforced && this.model.machines.get(host)
          ? firewallWanted(this.model, host)
          : notEnforced(this.model);
      if (!attachment.handler || isDeepStrictEqual(wanted, attachment.firewall)) continue;
      attachment.firewall = wanted;
      attachment.handler.wantFirewall(wanted);
    }
  }

  close(): void {
    this.isClosed = true;
    for (const cancel of this.countdowns.values()) cancel();
  }
}

export function affectsFirewalls(change: Change): boolean {
  if (change.table === "units")
    return (
      (change.before?.ports.length ?? 0) + (change.after?.ports.length ?? 0) > 0 &&
      change.before?.ports !== change.after?.ports
    );
  // Only a host's address is in the rules, and a local machine is no host.
  if (change.table === "machines")
    return change.key === HOST_MACHINE || Boolean((change.after ?? change.before)?.remote);
  return change.table === "info" || change.table === "applications";
}
