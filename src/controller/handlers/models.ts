/** These handlers make, list, watch and destroy models. */

import { once } from "node:events";
import type { Home } from "../../base/home.ts";
import { compareNames } from "../../base/names.ts";
import { textChanges } from "../../charm/input/config-input.ts";
import { allFailures } from "../../model/agent/failures.ts";
import { removalLifeFor } from "../../model/core/life.ts";
import { modelConfigEntries, unknownModelKeys, withoutReadOnly } from "../../model/core/model-config.ts";
import type { Handlers } from "../api-server.ts";
import type { Models } from "../models.ts";
import { offerReports } from "../reports/offers.ts";
import { failureReport } from "../reports/status.ts";
import { configInputOf, withResets } from "../request-inputs.ts";

type ModelsMethod =
  | "addModel"
  | "destroyModel"
  | "models"
  | "watchModels"
  | "getModelDefaults"
  | "setModelDefaults"
  | "findOffers";

export function modelsHandlers(models: Models, home: Home): Pick<Handlers, ModelsMethod> {
  return {
    async addModel({ name, config }) {
      const changes = await textChanges(configInputOf(config));
      await models.add(name, changes);
      return { unknown: unknownModelKeys(changes) };
    },

    findOffers: () => ({ offers: models.all().flatMap(({ model }) => offerReports(model)) }),

    getModelDefaults: async () => ({ settings: modelConfigEntries({ config: await models.defaults() }) }),

    async setModelDefaults({ config, reset, ignoreReadOnly }) {
      const set = withoutReadOnly(await textChanges(configInputOf(config)), ignoreReadOnly);
      await models.changeDefaults(withResets(set, reset));
      return { unknown: unknownModelKeys(set) };
    },

    async destroyModel({ name, force, storage }, { signal }) {
      const { model } = models.find(name);
      const leftovers = await models.destroy(name, removalLifeFor(force), storage, signal);
      if (leftovers) {
        const { released, undeleted } = leftovers;
        return { failures: [], ...(released && { released }), ...(undeleted.length > 0 && { undeleted }) };
      }
      return { failures: allFailures(model).map((failure) => failureReport(model, home, failure)) };
    },

    async watchModels(_, { signal, emit }) {
      const emitModels = (): void =>
        void emit(models.all().map(({ info: { name, uuid } }) => ({ name, uuid })));
      models.events.addEventListener("change", emitModels, { signal });
      emitModels();
      if (!signal.aborted) await once(signal, "abort");
      return null;
    },

    models: () => ({
      uuid: models.uuid,
      models: models.all().map(({ info: { name, uuid, life, created }, model }) => ({
        name,
        uuid,
        created,
        controllerUuid: models.uuid,
        dying: life !== "alive",
        machines: model.machines
          .all()
          .map(({ id }) => id)
          .sort(compareNames),
        units: model.units.all().length,
      })),
    }),
  };
}
