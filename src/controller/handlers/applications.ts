/** These handlers deploy charms and bundles, refresh charms, attach resources and add units. */

import { existsSync, statSync } from "node:fs";
import type { CheckedParams } from "../../api/requests/table.ts";
import type { Time } from "../../base/clock.ts";
import { Refusal, UsageError, withErrorPrefix } from "../../base/errors.ts";
import { compareNames } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import type { Bundle, BundleApplication } from "../../charm/bundle/read-bundle.ts";
import { readBundle } from "../../charm/bundle/read-bundle.ts";
import { changesByType, optionValue } from "../../charm/input/config-input.ts";
import type { StorageDirective } from "../../charm/input/storage-directives.ts";
import { parseStorageDirective } from "../../charm/input/storage-directives.ts";
import type { SourceOptions } from "../../charm/source/open-charm.ts";
import { openCharm } from "../../charm/source/open-charm.ts";
import type { PythonChoice } from "../../charm/source/python-dispatch.ts";
import { unitStatus } from "../../model/agent/status.ts";
import { findApplication, findMachine } from "../../model/core/find.ts";
import type { Model } from "../../model/core/model.ts";
import { engineOf } from "../../model/core/model-config.ts";
import { attachResources, deploy, setTrust } from "../../model/topology/applications.ts";
import type { PreparedApplication } from "../../model/topology/bundles.ts";
import { deployBundle } from "../../model/topology/bundles.ts";
import { refresh } from "../../model/topology/refresh.ts";
import { addUnits } from "../../model/topology/units.ts";
import type { Handlers } from "../api-server.ts";
import { charmReport } from "../reports/status.ts";
import { configInputOf, storageDevices, storageRequests } from "../request-inputs.ts";
import type { HandlerDependencies } from "./dependencies.ts";
import { constraintWarnings } from "./machines.ts";

type Methods = "deploy" | "refresh" | "deployBundle" | "attachResources" | "addUnits";
type Upload = Pick<
  CheckedParams<"deploy">,
  "path" | "format" | "python" | "config" | "resources" | "storage" | "trust"
>;
type Prepared = Pick<PreparedApplication, "spec" | "digest" | "config" | "storage"> & {
  readonly application: string;
};

export function applicationHandlers({ controller, library }: HandlerDependencies): Pick<Handlers, Methods> {
  const { model } = controller;

  /** The Python of the host means nothing in a container. */
  const pythonFor = (choice: PythonChoice): SourceOptions["python"] =>
    engineOf(model) ? "container" : choice;

  async function addResources(resources: Upload["resources"]): Promise<PreparedApplication["resources"]> {
    const uploads = [];
    for (const { name, path } of resources) {
      if (existsSync(path) && !statSync(path).isFile())
        throw new Refusal(`the resource ${path} is not a regular file`);
      uploads.push({ name, digest: await library.addResource(path) });
    }
    return uploads;
  }

  /**
   * Reads a charm, adds it to the library and commits `rule` for it. A dry run comes first, so that a charm that the
   * model would refuse is not copied.
   */
  function withCharm<T>(
    name: string | undefined,
    params: Upload,
    rule: (prepared: Prepared, now: Time) => T,
  ): Promise<T> {
    return library.upload(async (scratch) => {
      const source = await openCharm(params.path, { ...params, python: pythonFor(params.python) }, scratch);
      const { spec } = source;
      const application = name ?? spec.name;
      const config = await changesByType(
        { application, options: spec.options },
        configInputOf(params.config),
      );
      const storage = storageRequests(spec, params.storage);
      const applyUpload = (digest: string, resources: PreparedApplication["resources"], now: Time): T => {
        const result = rule({ application, spec, digest, config, storage }, now);
        attachResources(model, application, resources);
        if (params.trust) setTrust(model, application, true);
        return result;
      };
      model.dryRun(() =>
        applyUpload(
          "",
          params.resources.map((each) => ({ ...each, digest: "" })),
          0,
        ),
      );
      const [resources, digest] = [await addResources(params.resources), await library.add(source)];
      return controller.commit((_, now) => applyUpload(digest, resources, now));
    });
  }

  async function prepare(
    wanted: BundleApplication,
    python: PythonChoice,
    scratch: () => Promise<string>,
  ): Promise<PreparedApplication> {
    const format = model.applications.get(wanted.name)?.format ?? undefined;
    const source = await openCharm(wanted.charm, { format, python: pythonFor(python) }, scratch);
    const { spec } = source;
    const target = { application: wanted.name, options: spec.options };
    const directives = wanted.storage.map((text) => parseStorageDirective(text, "/"));
    return {
      ...wanted,
      spec,
      config: withErrorPrefix(wanted.name, () =>
        wanted.options.map(({ name, text, typed }) => [name, optionValue(target, name, text, typed)]),
      ),
      storage: storageRequests(spec, withoutDevices(directives)),
      resources: await addResources([...wanted.resources]),
      digest: await library.add(source),
    };
  }

  return {
    async deploy({ format, count, to, base, constraints, force, ...params }, { signal }) {
      const initialStorage = { detached: params.attachStorage, devices: storageDevices(params.storage) };
      const choices = { format, count, to, initialStorage, base, constraints, force };
      const deployed = await withCharm(params.application, { ...params, format }, (prepared, now) => {
        const { charm, units } = deploy(model, { ...prepared, ...choices }, now);
        return {
          application: prepared.application,
          charm: charmReport(charm),
          units: units.map((unit) => unit.name),
        };
      });
      return { ...deployed, warnings: await constraintWarnings(controller, constraints, signal) };
    },

    refresh({ application, forceUnits, force, ...params }) {
      const format = findApplication(model, application).format;
      const upload = {
        ...params,
        format: params.format ?? format ?? undefined,
        storage: withoutDevices(params.storage),
      };
      return withCharm(application, upload, (prepared, now) => {
        const { charm, dropped } = refresh(
          model,
          { ...prepared, format: upload.format ?? null, forceUnits, force },
          now,
        );
        const halted = model.units
          .by("application", application)
          .filter((unit) => unitStatus(model, unit).status === "error");
        return {
          charm: charmReport(charm),
          dropped,
          waiting: forceUnits ? [] : halted.map(({ name }) => name).sort(compareNames),
        };
      });
    },

    deployBundle: ({ paths, top, python, mapMachines, trust, force, dryRun }) =>
      library.upload(async (scratch) => {
        const bundle = readBundle(paths, top);
        const needingTrust = bundle.applications.filter(
          (each) => each.trust && !model.applications.get(each.name)?.trusted,
        );
        if (needingTrust.length > 0 && !trust)
          throw new Refusal(
            `the bundle asks for trust in ${needingTrust.map(({ name }) => name).join(", ")}; add: --trust`,
          );
        const applications: PreparedApplication[] = [];
        for (const each of bundle.applications) applications.push(await prepare(each, python, scratch));
        const rule = (_: Model, now: Time = 0): string[] =>
          deployBundle(
            model,
            { ...bundle, applications, force, mapped: machineMap(model, bundle, mapMachines) },
            now,
          );
        return { steps: dryRun ? model.dryRun(rule) : await controller.commit(rule) };
      }),

    attachResources: ({ application, resources }) =>
      library.upload(async () => {
        model.dryRun(() =>
          attachResources(
            model,
            application,
            resources.map(({ name }) => ({ name, digest: "" })),
          ),
        );
        const uploads = await addResources(resources);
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

function withoutDevices(directives: StorageDirective[]): StorageDirective[] {
  if (directives.every(({ devices }) => devices.length === 0)) return directives;
  throw new Refusal("a device goes to one unit, by add-unit --storage or add-storage");
}

function machineMap(model: Model, { machines }: Bundle, words: readonly string[]): Map<string, string> {
  const existing = words.includes("existing")
    ? machines.filter((id) => model.machines.get(id) && !model.machines.need(id).dying)
    : [];
  const pairs = words
    .filter((word) => word !== "existing")
    .map((word): [string, string] => {
      const [, bundleId = "", id] = /^([^=]+)=(.+)$/.exec(word) ?? [];
      if (id === undefined || !machines.includes(bundleId))
        throw new UsageError(
          `${quote(word)} is neither "existing" nor a machine of the bundle, "=" and one of the model`,
        );
      return [bundleId, findMachine(model, id).id];
    });
  return new Map([...existing.map((id): [string, string] => [id, id]), ...pairs]);
}
