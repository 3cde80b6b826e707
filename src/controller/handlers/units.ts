/** These handlers stop, start and elect units, and add, attach and detach their storage. */

import { isDeepStrictEqual } from "node:util";
import { causeOf, Refusal, UsageError } from "../../base/errors.ts";
import { applicationOf } from "../../base/names.ts";
import { failuresOf } from "../../model/agent/failures.ts";
import { elect, leaderOf } from "../../model/agent/leadership.ts";
import { findUnit, findUnitOrLeader } from "../../model/core/find.ts";
import { removalLifeFor } from "../../model/core/life.ts";
import type { Leadership, Storage } from "../../model/core/records.ts";
import {
  addStorage,
  attachStorage,
  detachStorage,
  isStranded,
  releaseStorage,
} from "../../model/storage/storage.ts";
import { startUnit, stopUnit } from "../../model/topology/units.ts";
import type { Handlers } from "../api-server.ts";
import { busyUnits } from "../reports/status.ts";
import { storageDevices } from "../request-inputs.ts";
import type { HandlerDependencies } from "./dependencies.ts";

type Methods = "stopUnits" | "startUnits" | "elect" | "addStorage" | "attachStorage" | "detachStorage";

export function unitHandlers({ controller }: HandlerDependencies): Pick<Handlers, Methods> {
  const { model } = controller;
  const changeUnits = (names: readonly string[], rule: typeof stopUnit): Promise<{ unchanged: string[] }> =>
    controller.commit(() => ({
      unchanged: [...new Set(names.map((name) => findUnitOrLeader(model, name).name))].filter(
        (name) => !rule(model, name),
      ),
    }));

  async function destroyDetached(storage: Storage, signal: AbortSignal): Promise<void> {
    const { id, host } = storage;
    try {
      if (isStranded(model, storage))
        throw new Refusal(
          `it is on the host of machine ${host}, which was removed; to forget it and leave its data there, add: --force`,
        );
      await controller.hosts.call(host, { kind: "destroy-storage", storage }, signal);
    } catch (error) {
      const cause = causeOf(error);
      await controller.commit(() =>
        releaseStorage(model, id, false, isStranded(model, storage) ? undefined : cause),
      );
      throw new Refusal(`cannot delete the storage ${id}: ${cause}`);
    }
  }

  return {
    stopUnits: ({ units }) => changeUnits(units, stopUnit),
    startUnits: ({ units }) => changeUnits(units, startUnit),

    async elect({ unit }, { signal, emit }) {
      const former = await controller.commit(() => {
        const leader = leaderOf(model, findUnit(model, unit).name);
        elect(model, unit);
        return leader;
      });
      const leadership = (): Leadership | undefined => model.leaderships.get(applicationOf(unit));
      const isDecided = (): boolean => leadership()?.successor !== unit;
      const busyLeader = busyUnits(controller).find((each) => each.unit === former);
      if (!isDecided() && busyLeader) void emit(busyLeader);
      await controller.until(isDecided, signal);
      if (leadership()?.leader !== unit)
        throw new Refusal(`${unit} was removed, or another unit was elected, before it could take over`);
      return { former };
    },

    addStorage({ unit, storage }) {
      const devices = storageDevices(storage);
      const directories = storage.filter((each) => each.devices.length === 0);
      return controller.commit((_, now) => {
        const ids = devices.map(({ name, path }) => addStorage(model, unit, name, path, now).id);
        for (const { name, count } of directories) {
          if (count === 0) throw new UsageError(`give a count of at least 1 for ${name}`);
          for (let left = count ?? 1; left > 0; left--) ids.push(addStorage(model, unit, name, null, now).id);
        }
        return { ids };
      });
    },

    async attachStorage({ unit, ids }) {
      await controller.commit(() => {
        for (const id of ids) attachStorage(model, unit, id);
      });
      return null;
    },

    async detachStorage({ ids, force, destroy }, { signal }) {
      const marked = await controller.commit(() =>
        ids.map((id) => detachStorage(model, id, removalLifeFor(force), destroy)),
      );
      // No agent looks after storage that no unit has, so it is deleted here. Its record goes last, so that a request
      // that was interrupted can be made again.
      const abandoned: string[] = [];
      for (const storage of marked.filter(({ unit }) => unit === null)) {
        const remove = async (): Promise<void> => {
          if (force && isStranded(model, storage)) abandoned.push(storage.id);
          else await destroyDetached(storage, signal);
          await controller.commit(() => releaseStorage(model, storage.id, true));
        };
        const removeUnlessRolledBack = async (): Promise<void> => {
          const present = model.storage.get(storage.id);
          if (present && !isDeepStrictEqual(present, storage))
            throw new Refusal(`the storage ${storage.id} has changed meanwhile, and was not deleted`);
          if (present) await remove();
        };
        await (storage.engine ? controller.snapshots.inBetween(removeUnlessRolledBack, signal) : remove());
      }
      const isHeldUp = ({ id, unit }: Storage): boolean => {
        const hook = unit && failuresOf(model, unit).find(({ halts }) => halts === "unit")?.failure.hook;
        return Boolean(hook && !(force && hook.kind === "storage" && hook.storage === id));
      };
      return {
        abandoned,
        waiting: [
          ...new Set(
            marked
              .filter((each) => model.units.get(each.unit ?? "") && isHeldUp(each))
              .map(({ unit }) => `${unit}`),
          ),
        ],
      };
    },
  };
}
