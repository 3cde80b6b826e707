/** These handlers add relations, and remove relations, units, applications and machines. */

import type { Removal } from "../../api/reports.ts";
import { Refusal } from "../../base/errors.ts";
import { compareNames } from "../../base/names.ts";
import { findUnitOrLeader } from "../../model/core/find.ts";
import type { RemovalLife } from "../../model/core/life.ts";
import { removalLifeFor } from "../../model/core/life.ts";
import { requireUnconnected } from "../../model/cross-model/offers.ts";
import { findRelation, relate, relationName } from "../../model/relations/relations.ts";
import { hasContainerScope } from "../../model/relations/subordinates.ts";
import { detachStorage } from "../../model/storage/storage.ts";
import { hostOfUnit } from "../../model/topology/hosts.ts";
import { unreachablePair } from "../../model/topology/remote-hosts.ts";
import {
  removeApplication,
  removeMachine,
  removeRelation,
  removeUnits,
  withSubordinates,
} from "../../model/topology/removal.ts";
import type { Handlers } from "../api-server.ts";
import { storageLocation, undeletedStorage } from "../reports/status.ts";
import type { HandlerDependencies } from "./dependencies.ts";
import { checkWithOffer, localEndpointName } from "./offers.ts";

type Methods = "relate" | "removeRelation" | "removeUnits" | "removeApplications" | "removeMachines";

export function topologyHandlers(deps: HandlerDependencies): Pick<Handlers, Methods> {
  const { controller, home } = deps;
  const { model, containers, machineRemovals } = controller;

  /**
   * Commits a removal, or makes a dry run of it, and reports what goes. A removal by force is answered only when the
   * units have gone, which nothing can put off for long.
   */
  async function remove(
    { force, dryRun, destroyStorage = false }: { force: boolean; dryRun: boolean; destroyStorage?: boolean },
    signal: AbortSignal,
    rule: (life: RemovalLife) => (readonly [name: string, units: string[]])[],
  ): Promise<Removal> {
    const applyRemoval = (): Removal =>
      rule(removalLifeFor(force)).map(([name, units]) => {
        const storage = units.flatMap((unit) => model.storage.by("unit", unit)).map(({ id }) => id);
        const leftBehind = [...abandonedUnits(force ? units : []), ...strandedOn(name)];
        if (destroyStorage) for (const id of storage) detachStorage(model, id, "dying", true);
        return {
          name,
          units,
          storage: storage.sort(compareNames),
          ...(leftBehind.length > 0 && { leftBehind }),
        };
      });
    if (dryRun) return model.dryRun(applyRemoval);
    const wereDying = model.machines.by("life", "dying").map(({ id }) => id);
    const removal = await controller.commit(applyRemoval);
    const remaining = removal.flatMap(({ units }) => units);
    const haveGone = (): boolean => {
      while (remaining.length > 0 && !model.units.get(remaining.at(-1) ?? "")) remaining.pop();
      return remaining.length === 0;
    };
    if (!force && remaining.length > 0) return removal;
    const dying = (): string[] => model.machines.by("life", "dying").map(({ id }) => id);
    await controller.until(
      () =>
        haveGone() && machineRemovals.underWay().length === 0 && !dying().some((id) => containers.isBusy(id)),
      signal,
    );
    const fault = containers
      .faults()
      .find(({ machine }) => !wereDying.includes(machine) && dying().includes(machine));
    if (fault) throw new Refusal(`machine ${fault.machine}: ${fault.message}`);
    const undeleted = destroyStorage ? undeletedStorage(model) : [];
    return removal.map((each) => {
      const own = undeleted.filter(({ id }) => each.storage.includes(id));
      return own.length > 0 ? { ...each, undeleted: own } : each;
    });
  }

  function abandonedUnits(units: readonly string[]): string[] {
    return units
      .filter((unit) => !controller.hosts.isAttached(hostOfUnit(model, unit)))
      .filter((unit) => model.progress.need(unit).charm !== null)
      .map((unit) => `the workload and the files of ${unit}, unless its host comes back in time`);
  }

  /** Describes the removal of a machine whose container its engine has already failed to destroy. */
  function undestroyed(id: string): Removal[number] | undefined {
    const machine = model.machines.get(id);
    if (!machine?.dying || containers.activityOf(id)?.state !== "down") return undefined;
    return {
      name: id,
      units: [],
      storage: [],
      abandoned: machine.container?.provisioned?.name ?? `that of machine ${id}`,
    };
  }

  function strandedOn(machine: string): string[] {
    return model.storage
      .all()
      .filter(({ host, hostHome }) => host === machine && hostHome)
      .map((storage) => `the data of ${storage.id}, in ${storageLocation(model, home, storage)}`);
  }

  return {
    async relate({ endpoints }) {
      const relation = await controller.commit((_, now) => {
        const added = relate(
          model,
          localEndpointName(deps, endpoints[0], now),
          localEndpointName(deps, endpoints[1], now),
        );
        checkWithOffer(deps, added);
        return added;
      });
      return {
        id: relation.id,
        name: relationName(relation),
        unreachable: hasContainerScope(relation) ? undefined : unreachablePair(model, relation),
      };
    },

    removeRelation: ({ names, force }) =>
      controller.commit(() => {
        const relation = findRelation(model, names);
        removeRelation(model, relation, removalLifeFor(force));
        return { id: relation.id, name: relationName(relation) };
      }),

    removeUnits: ({ names, ...options }, { signal }) =>
      remove(options, signal, (life) => {
        const units = [...new Set(names)].map((name) => findUnitOrLeader(model, name).name);
        removeUnits(model, units, life);
        return units.map((name) => [name, withSubordinates(model, [name])]);
      }),

    removeApplications: ({ names, ...options }, { signal }) =>
      remove(options, signal, (life) =>
        [...new Set(names)].map((name) => {
          if (model.remotes.get(name)?.offer)
            throw new Refusal(`${name} is in another model; run: charmer remove-saas ${name}`);
          if (!options.force) requireUnconnected(model, model.offers.by("application", name));
          return [name, removeApplication(model, name, life)];
        }),
      ),

    async removeMachines({ names, ...options }, { signal }) {
      const stuck = options.force ? names.flatMap((id) => undestroyed(id) ?? []) : [];
      const others = [...new Set(names)].filter((id) => !stuck.some(({ name }) => name === id));
      const removal = await remove(options, signal, () => {
        for (const { name } of stuck) model.machines.deleteKey(name);
        return others.map((id) => [id, removeMachine(model, id, options.force)]);
      });
      return [...stuck, ...removal];
    },
  };
}
