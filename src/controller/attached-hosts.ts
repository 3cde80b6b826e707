/** Which hosts of a model are attached, and what is sent to each. */

import { isDeepStrictEqual } from "node:util";
import type { HostAnswers, HostCall, HostHandler, ViewUpdate } from "../api/controller-link.ts";
import type { Clock } from "../base/clock.ts";
import { Refusal } from "../base/errors.ts";
import type { Change, Model } from "../model/core/model.ts";
import type { FirewallWanted } from "../model/network/exposure.ts";
import { firewallWanted, isEnforced, notEnforced } from "../model/network/exposure.ts";
import { HOST_MACHINE, hostOf } from "../model/topology/hosts.ts";
import { LEADERSHIP_MS } from "../model/topology/remote-hosts.ts";

interface Attachment {
  listener?: (updates: readonly ViewUpdate[]) => void;
  end?: HostHandler;
  firewall?: FirewallWanted;
  problem: string | null;
}

export class Hosts {
  private readonly attached = new Map<string, Attachment>();
  /** A unit that has gone can no longer be looked up in the model. */
  private readonly whereabouts = new Map<string, string>();
  private readonly countdowns = new Map<string, () => void>();
  private isClosed = false;

  constructor(
    private readonly model: Model,
    private readonly clock: Clock,
    private readonly onSilent: (host: string) => void,
  ) {}

  /** Gives each host that is not attached the time that its leaders were promised. */
  expectAll(): void {
    for (const { id, lost } of this.model.machines.all())
      if (hostOf(this.model, id) === id && !lost) this.expect(id);
  }

  /** Takes the place of any earlier attachment of the host. */
  attach(host: string): Attachment {
    const attachment = { problem: null };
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

  /** Whether the host is attached and has begun to take calls. */
  canCall(host: string): boolean {
    return this.attached.get(host)?.end !== undefined;
  }

  firewallProblem(host: string): string | null {
    return this.attached.get(host)?.problem ?? null;
  }

  call<Call extends HostCall>(
    host: string,
    call: Call,
    signal: AbortSignal,
  ): Promise<HostAnswers[Call["kind"]]> {
    return (
      this.attached.get(host)?.end?.call(call, signal) ??
      Promise.reject(new Refusal(`the host of machine ${host} is out of reach`))
    );
  }

  deliver(updates: readonly ViewUpdate[]): void {
    const byHost = new Map<string, ViewUpdate[]>();
    for (const update of updates) {
      if (update.facts) this.whereabouts.set(update.unit, hostOf(this.model, update.facts.unit.machine));
      const host = this.whereabouts.get(update.unit) ?? "";
      if (update.facts === null) this.whereabouts.delete(update.unit);
      if (!byHost.get(host)?.push(update)) byHost.set(host, [update]);
    }
    for (const [host, own] of byHost) this.attached.get(host)?.listener?.(own);
  }

  /** Tells each host whose firewall should now be otherwise. */
  refreshFirewalls(): void {
    const enforced = isEnforced(this.model);
    for (const [host, attachment] of this.attached) {
      const wanted =
        enforced && this.model.machines.get(host)
          ? firewallWanted(this.model, host)
          : notEnforced(this.model);
      if (!attachment.end || isDeepStrictEqual(wanted, attachment.firewall)) continue;
      attachment.firewall = wanted;
      attachment.end.wantFirewall(wanted);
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
