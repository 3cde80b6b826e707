/** This file turns machines, and what their hosts and agents say of them, into reports. */

import type { MachineReport } from "../../api/reports.ts";
import { splitBase } from "../../charm/spec/bases.ts";
import { hostnameOf } from "../../machine/container/names.ts";
import type { Machine } from "../../model/core/records.ts";
import { hostOf } from "../../model/topology/hosts.ts";
import type { ModelController } from "../model-controller.ts";

const CONTAINER_STATES = { working: "pending", started: "started", down: "down", destroyed: "down" } as const;

export function machineReport(controller: ModelController, machine: Machine): MachineReport {
  const { model, hosts, containers, info } = controller;
  const { id, address, remote, container, dying = false, created } = machine;
  const common = { id, address, since: created, remote: remote !== null };
  const isAttached = hosts.isAttached(hostOf(model, id));
  if (!container) {
    const cause = hosts.firewallProblem(id);
    const state = isAttached ? "started" : remote?.invitation ? "pending" : "lost";
    return { ...common, state, message: cause ? `firewall: ${cause}` : "" };
  }

  const rollback = controller.snapshots.rollbackText();
  const reported = rollback ? ({ state: "working", message: rollback } as const) : containers.activityOf(id);
  const activity = isAttached ? reported : undefined;
  return {
    ...common,
    state: activity ? CONTAINER_STATES[activity.state] : "lost",
    message: activity && "message" in activity ? activity.message : "",
    container: {
      base: splitBase(container.base),
      constraints: container.constraints,
      hostname: hostnameOf(info.uuid, id),
      dying,
      name: container.provisioned?.name,
      publicAddress: container.provisioned?.publicAddress,
    },
  };
}
