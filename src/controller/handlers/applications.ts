/** Deploying and refreshing charms, and adding units. */

import { changesByType } from "../../charm/config.ts";
import { listFiles } from "../../charm/files.ts";
import { hookNames } from "../../charm/hook-names.ts";
import type { CharmSpec } from "../../charm/read.ts";
import { readCharm } from "../../charm/read.ts";
import { deploy } from "../../model/applications.ts";
import { findApplication } from "../../model/find.ts";
import { sortedBy } from "../../model/names.ts";
import type { Time } from "../../model/records.ts";
import { refresh } from "../../model/refresh.ts";
import { addUnits } from "../../model/units.ts";
import { unitStatus } from "../../model/workloads.ts";
import { Refusal } from "../../values/refusal.ts";
import type { Handlers } from "../server.ts";
import { charmReport } from "../status.ts";
import { settingsInput, storageDevices, storageRequests } from "./inputs.ts";
import type { Services } from "./services.ts";

export function applicationHandlers({
  controller,
  library,
}: Services): Pick<Handlers, "deploy" | "refresh" | "addUnits"> {
  const { model } = controller;

  /** Keeps the charm and commits the rule. One that the model would refuse leaves no copy behind. */
  async function withCharm<T>(
    path: string,
    spec: CharmSpec,
    rule: (digest: string, now: Time) => T,
  ): Promise<T> {
    const files = listFiles(path, hookNames(spec));
    model.rehearse(() => rule("", 0));
    const digest = await library.add(path, files);
    return controller.commit((_, now) => rule(digest, now));
  }

  return {
    async deploy({ path, format, count, to, ...params }) {
      const spec = readCharm(path, format);
      const application = params.application ?? spec.name;
      const config = await changesByType(
        { application, options: spec.options },
        settingsInput(params.config),
      );
      const storage = storageRequests(spec, params.storage);
      const supplies = { detached: params.attachStorage, devices: storageDevices(params.storage) };
      const { charm, units } = await withCharm(path, spec, (digest, now) =>
        deploy(model, { application, spec, digest, format, config, count, to, storage, supplies }, now),
      );
      return { application, charm: charmReport(charm), units: units.map((unit) => unit.name) };
    },

    async refresh({ application, path, forceUnits, ...params }) {
      const format = params.format ?? findApplication(model, application).format;
      const spec = readCharm(path, format ?? undefined);
      const config = await changesByType(
        { application, options: spec.options },
        settingsInput(params.config),
      );
      if (storageDevices(params.storage).length > 0)
        throw new Refusal("a device goes to one unit, by: charmer add-storage");
      const storage = storageRequests(spec, params.storage);
      const { charm, dropped } = await withCharm(path, spec, (digest, now) =>
        refresh(model, { application, spec, digest, format, forceUnits, config, storage }, now),
      );
      const halted = sortedBy(model.units.by("application", application), ({ name }) => name)
        .filter((unit) => unitStatus(model, unit).status === "error")
        .map(({ name }) => name);
      return { charm: charmReport(charm), dropped, waiting: forceUnits ? [] : halted };
    },

    async addUnits({ application, count, to, storage, attachStorage }) {
      const directive = storage.find(({ devices }) => devices.length === 0);
      if (directive)
        throw new Refusal(
          `add-unit takes only devices, as in --storage ${directive.name}=/dev/sdb; see: charmer help add-storage`,
        );
      const supplies = { detached: attachStorage, devices: storageDevices(storage) };
      const units = await controller.commit((_, now) =>
        addUnits(model, application, { count, to, supplies }, now),
      );
      return { units: units.map((unit) => unit.name) };
    },
  };
}
