/** These handlers add machines, set their constraints, try again to make them, and open sessions on them. */

import { Refusal } from "../../base/errors.ts";
import { findApplication, findMachine, findUnitOrLeader } from "../../model/core/find.ts";
import { engineOf } from "../../model/core/model-config.ts";
import type { Machine } from "../../model/core/records.ts";
import { setConstraints } from "../../model/topology/applications.ts";
import { retryProvisioning } from "../../model/topology/containers.ts";
import { HOST_MACHINE, hostOf } from "../../model/topology/hosts.ts";
import { addMachine } from "../../model/topology/machines.ts";
import type { Handlers } from "../api-server.ts";
import type { ModelController } from "../model-controller.ts";
import type { HandlerDependencies } from "./dependencies.ts";

type Methods =
  | "addMachines"
  | "getConstraints"
  | "setConstraints"
  | "retryProvisioning"
  | "openSession"
  | "readFromSession"
  | "writeToSession";

/** This maps each open session to its host. Its input and output travel in requests of their own. */
const SESSION_HOSTS = new Map<string, string>();

export function machineHandlers({ controller }: HandlerDependencies): Pick<Handlers, Methods> {
  const { model, hosts, containers } = controller;

  function machineOf(target: string): Machine {
    if (/^\d+$/.test(target)) return findMachine(model, target);
    if (!target.includes("/") && model.applications.get(target))
      throw new Refusal(`${target} is an application; name one of its units, or ${target}/leader`);
    return findMachine(model, findUnitOrLeader(model, target).machine);
  }

  return {
    async addMachines({ count, ...wish }, { signal }) {
      const machines = await controller.commit((_, now) =>
        Array.from({ length: count }, () => addMachine(model, wish, true, now).id),
      );
      return { machines, warnings: await constraintWarnings(controller, wish.constraints, signal) };
    },

    getConstraints: ({ application }) => ({
      constraints:
        (application === undefined ? controller.info : findApplication(model, application)).constraints ?? "",
    }),

    async setConstraints({ application, constraints }, { signal }) {
      await controller.commit(() => setConstraints(model, application, constraints));
      return { warnings: await constraintWarnings(controller, constraints, signal) };
    },

    retryProvisioning: ({ machines }) =>
      controller.commit(() => {
        const down = containers.faults().map(({ machine }) => machine);
        const retried =
          machines === "all" ? down.filter((id) => !model.machines.get(id)?.dying) : [...new Set(machines)];
        if (retried.length === 0) throw new Refusal("no machine is down");
        const remade = retried.filter((id) => {
          const activity = containers.activityOf(id);
          const isDeleted = activity?.state === "down" && activity.cause === "deleted";
          retryProvisioning(model, id, isDeleted);
          if (!down.includes(id)) throw new Refusal(`machine ${id} is not down; see: charmer status`);
          return isDeleted;
        });
        return { retried, remade };
      }),

    async openSession({ session, target, login }, { signal, emit }) {
      const { id: machine } = machineOf(target);
      await controller.until(() => !containers.isBusy(machine), signal);
      const activity = containers.activityOf(machine);
      if (activity?.state === "down") throw new Refusal(`machine ${machine} is down: ${activity.message}`);

      const { container } = findMachine(model, machine);
      const host = hostOf(model, machine);
      const over = hosts.call(host, { kind: "session", session, machine, container, login }, signal);
      SESSION_HOSTS.set(session, host);
      void emit(null);
      return over.finally(() => SESSION_HOSTS.delete(session));
    },

    readFromSession({ session }, { signal }) {
      const host = SESSION_HOSTS.get(session);
      if (host === undefined) throw new Refusal("the session is over");
      return hosts.call(host, { kind: "session-output", session }, signal);
    },

    writeToSession({ session, input }, { signal }) {
      const host = SESSION_HOSTS.get(session);
      return host === undefined ? null : hosts.call(host, { kind: "session-input", session, input }, signal);
    },
  };
}

/** Asks the host which constraints its engine will not enforce. An engine that cannot say shows that soon enough. */
export async function constraintWarnings(
  { model, hosts }: ModelController,
  constraints: string | undefined,
  signal: AbortSignal,
): Promise<readonly string[]> {
  const engine = engineOf(model);
  if (!engine || !constraints) return [];
  return hosts.call(HOST_MACHINE, { kind: "check-constraints", engine, constraints }, signal).catch(() => []);
}
