import { isDeepStrictEqual } from "node:util";
import type { ContainerActivity, MachineFacts } from "../api/controller-link.ts";
import type { BusyUnit, MachineFault } from "../api/reports.ts";
import type { Clock } from "../base/clock.ts";
import { compareNames } from "../base/names.ts";
import type { Change, Model } from "../model/core/model.ts";
import type { Machine } from "../model/core/records.ts";
import { HOST_MACHINE } from "../model/topology/hosts.ts";
import { setMachineAddress } from "../model/topology/machines.ts";
import { rollbackOf } from "../model/topology/snapshots.ts";
import type { AttachedHosts } from "./attached-hosts.ts";

/** What the store has failed to take is offered to it again after this long. */
const RETRY_MS = 1000;

interface Tracked {
  lastSent: number;
  activity: ContainerActivity;
}

/**
 * Tells the agents of containers what concerns them, and keeps what they report. As with units, a container is busy
 * from the moment that an update is sent until its agent has answered that very update.
 *
 * Why a container is down is not stored, so a new daemon tries to start every one, as it must after the host reboots.
 */
export class ContainerTracker {
  private readonly tracked = new Map<string, Tracked>();
  private readonly busy = new Set<string>();
  private revision = 0;
  private isClosed = false;

  constructor(
    private readonly model: Model,
    private readonly hosts: Pick<AttachedHosts, "wantContainer" | "canCall">,
    private readonly clock: Clock,
    private readonly commit: (rule: () => void) => Promise<void>,
  ) {}

  sendAll(): void {
    for (const { id, container } of this.model.machines.all()) if (container) this.send(id);
  }

  /** Sends an update for each container that `changes` concern. */
  publish(changes: readonly Change[]): void {
    if (changes.some(({ table }) => table === "info" || table === "rollbacks")) this.sendAll();
    for (const id of new Set(changes.flatMap(machineConcerned)))
      if (this.tracked.has(id) || this.model.machines.get(id)?.container) this.send(id);
  }

  reported(id: string, activity: ContainerActivity): void {
    const tracked = this.tracked.get(id);
    if (!tracked) return;
    tracked.activity = activity;
    const isStored = this.isStored(id, activity);
    if (isStored && "revision" in activity && activity.revision === tracked.lastSent) this.busy.delete(id);
    else this.busy.add(id);
    if (!isStored) this.store(id, tracked);
  }

  activityOf(id: string): ContainerActivity | undefined {
    return this.tracked.get(id)?.activity;
  }

  /** While their host is out of reach, no container counts as busy. */
  isSettled(): boolean {
    return this.busy.size === 0 || !this.hosts.canCall(HOST_MACHINE);
  }

  isBusy(id: string): boolean {
    if (rollbackOf(this.model)) return this.hosts.canCall(HOST_MACHINE);
    return this.busy.has(id) && !this.isSettled();
  }

  busyMachines(): BusyUnit[] {
    return (this.isSettled() ? [] : [...this.busy]).sort(compareNames).map((id) => {
      const activity = this.activityOf(id);
      return {
        unit: `machine ${id}`,
        doing: (activity?.state === "working" && activity.message) || "working",
      };
    });
  }

  faults(): MachineFault[] {
    return [...this.tracked]
      .flatMap(([machine, { activity }]) =>
        activity.state === "down" ? { machine, message: activity.message } : [],
      )
      .sort((a, b) => compareNames(a.machine, b.machine));
  }

  close(): void {
    this.isClosed = true;
  }

  private send(id: string): void {
    const revision = ++this.revision;
    const facts = this.factsOf(this.model.machines.get(id));
    if (facts) {
      const tracked = this.tracked.get(id) ?? { lastSent: 0, activity: { state: "working", message: "" } };
      this.tracked.set(id, Object.assign(tracked, { lastSent: revision }));
      this.busy.add(id);
    } else {
      this.tracked.delete(id);
      this.busy.delete(id);
    }
    this.hosts.wantContainer({ machine: id, revision, facts });
  }

  private factsOf(machine: Machine | undefined): MachineFacts | null {
    if (!machine?.container || rollbackOf(this.model)) return null;
    const units = this.model.units.by("machine", machine.id);
    return {
      model: this.model.info.need("model"),
      machine: { ...machine, container: machine.container },
      units: units.map(({ name }) => name),
      ports: units.flatMap(({ ports }) => ports.map(({ protocol, from, to }) => ({ protocol, from, to }))),
    };
  }

  private isStored(id: string, activity: ContainerActivity): boolean {
    const machine = this.model.machines.get(id);
    if (activity.state === "destroyed") return !machine?.dying;
    if (activity.state !== "started" || !machine) return true;
    return (
      machine.address === activity.address &&
      isDeepStrictEqual(machine.container?.provisioned, activity.provisioned)
    );
  }

  private store(id: string, tracked: Tracked): void {
    const { model } = this;
    this.commit(() => {
      const [machine, { activity }] = [model.machines.get(id), tracked];
      if (!machine?.container || this.tracked.get(id) !== tracked || this.isStored(id, activity)) return;
      if (activity.state === "destroyed") model.machines.delete(machine);
      if (activity.state !== "started") return;
      model.machines.put({
        ...machine,
        container: { ...machine.container, provisioned: activity.provisioned, snapshot: undefined },
      });
      setMachineAddress(model, id, activity.address);
    }).catch(() => {
      if (!this.isClosed) this.clock.after(RETRY_MS, () => this.store(id, tracked));
    });
  }
}

function machineConcerned(change: Change): string | [] {
  if (change.table === "machines") return change.key;
  if (change.table !== "units" || change.before?.ports === change.after?.ports) return [];
  return (change.after ?? change.before)?.machine ?? [];
}
