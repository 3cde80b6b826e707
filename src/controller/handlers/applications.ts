/** These handlers deploy charms and bundles, refresh charms, attach resources and add units. */

import type { CheckedParams } from "../../api/requests/table.ts";
import type { Time } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { compareNames } from "../../base/names.ts";
import { changesByType, splitTrust, withTrustOption } from "../../charm/input/config-input.ts";
import type { PythonChoice } from "../../charm/python/dispatch.ts";
import { unbuiltPartsWarning } from "../../charm/python/needs.ts";
import { unitStatus } from "../../model/agent/status.ts";
import { findApplication } from "../../model/core/find.ts";
import { attachResources, deploy, setTrust } from "../../model/topology/applications.ts";
import type { PreparedApplication } from "../../model/topology/bundles.ts";
import { refresh } from "../../model/topology/refresh.ts";
import { addUnits } from "../../model/topology/units.ts";
import type { Handlers, RequestContext } from "../api-server.ts";
import { deployBundleFrom } from "../bundle-uploads.ts";
import type { Located } from "../charm-uploads.ts";
import { addResources, CharmUpload, withoutDevices } from "../charm-uploads.ts";
import { charmReport } from "../reports/status.ts";
import { configInputOf, storageDevices, storageRequests } from "../request-inputs.ts";
import type { HandlerDependencies } from "./dependencies.ts";
import { constraintWarnings } from "./machines.ts";

type Methods = "deploy" | "refresh" | "deployBundle" | "attachResources" | "addUnits";
type Upload = Located & Pick<CheckedParams<"deploy">, "format" | "python" | "config" | "storage" | "trust">;
type Context = Pick<RequestContext<"deploy">, "signal" | "emit">;
type Prepared = Pick<PreparedApplication, "spec" | "digest" | "origin" | "config" | "storage"> & {
  readonly application: string;
  readonly warnings: readonly string[];
};

export function applicationHandlers(deps: HandlerDependencies): Pick<Handlers, Methods> {
  const { controller, library } = deps;
  const { model } = controller;

  function withUpload<T>(
    python: PythonChoice,
    { signal, emit }: Context,
    work: (upload: CharmUpload) => Promise<T>,
  ): Promise<T> {
    return library.upload((scratch) =>
      work(new CharmUpload(deps, python, scratch, { signal, onProgress: (line) => void emit(line) })),
    );
  }

  /**
   * Reads a charm, adds it to the library and commits `rule` for it. A dry run comes first, so that nothing is built or
   * copied for a charm that the model would refuse.
   */
  function withCharm<T>(
    name: string | undefined,
    params: Upload,
    context: Context,
    rule: (prepared: Prepared, now: Time) => T,
  ): Promise<T> {
    return withUpload(params.python, context, async (upload) => {
      const source = await upload.open(params, params.format);
      const { spec } = source;
      const application = name ?? spec.name;
      const target = { application, options: withTrustOption(spec.options) };
      const { config, trust } = splitTrust(
        spec.options,
        await changesByType(target, configInputOf(params.config)),
      );
      const storage = storageRequests(spec, params.storage);
      const warnings = unbuiltPartsWarning(source);
      const applyUpload = (digest: string, resources: PreparedApplication["resources"], now: Time): T => {
        const result = rule(
          { application, spec, digest, origin: params.origin, config, storage, warnings },
          now,
        );
        attachResources(model, application, resources);
        if (params.trust || trust !== undefined) setTrust(model, application, params.trust || trust === true);
        return result;
      };
      const { base } = model.dryRun(() => {
        applyUpload(
          "",
          params.resources.map((each) => ({ ...each, digest: "" })),
          0,
        );
        return model.applications.need(application);
      });
      await upload.build(source, base);
      const [resources, digest] = [await addResources(library, params.resources), await library.add(source)];
      return controller.commit((_, now) => applyUpload(digest, resources, now));
    });
  }

  return {
    async deploy({ format, count, to, base, constraints, force, ...params }, context) {
      const initialStorage = { detached: params.attachStorage, devices: storageDevices(params.storage) };
      const choices = { format, count, to, initialStorage, base, constraints, force };
      const deployed = await withCharm(
        params.application,
        { ...params, format },
        context,
        (prepared, now) => {
          const { charm, units } = deploy(model, { ...prepared, ...choices }, now);
          return {
            application: prepared.application,
            charm: charmReport(charm),
            units: units.map((unit) => unit.name),
            warnings: prepared.warnings,
          };
        },
      );
      return {
        ...deployed,
        warnings: [
          ...deployed.warnings,
          ...(await constraintWarnings(controller, constraints, context.signal)),
        ],
      };
    },

    refresh({ application, forceUnits, force, switches, ...params }, context) {
      const format = findApplication(model, application).format;
      const upload = {
        ...params,
        format: params.format ?? format ?? undefined,
        storage: withoutDevices(params.storage),
      };
      return withCharm(application, upload, context, (prepared, now) => {
        const before = findApplication(model, application).charm;
        const { charm, dropped } = refresh(
          model,
          { ...prepared, format: upload.format ?? null, forceUnits, force, switches },
          now,
        );
        const halted = model.units
          .by("application", application)
          .filter((unit) => unitStatus(model, unit).status === "error");
        return {
          charm: charmReport(charm),
          isSame: charm.url === before,
          dropped,
          waiting: forceUnits ? [] : halted.map(({ name }) => name).sort(compareNames),
        };
      });
    },

    deployBundle: (params, context) =>
      withUpload(params.python, context, (upload) => deployBundleFrom(deps, params, upload)),

    attachResources: ({ application, resources }) =>
      library.upload(async () => {
        model.dryRun(() =>
          attachResources(
            model,
            application,
            resources.map(({ name }) => ({ name, digest: "" })),
          ),
        );
        const uploads = await addResources(library, resources);
        await controller.commit(() => attachResources(model, application, uploads));
        return null;
      }),

    async addUnits({ application, count, to, storage, attachStorage }) {
      const directive = storage.find(({ devices }) => devices.length === 0);
      if (directive)
        throw new Refusal(
          `add-unit takes only devices, as in --storage ${directive.name}=/dev/sdb; see: charmer help add-storage`,
        );
      const initialStorage = { detached: attachStorage, devices: storageDevices(storage) };
      const units = await controller.commit((_, now) =>
        addUnits(model, application, { count, to, initialStorage }, now),
      );
      return { units: units.map((unit) => unit.name) };
    },
  };
}
